import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

export function chromiumOptions() {
  const executablePath = process.env.PATH.split(delimiter)
    .map((folder) => join(folder, "chromium"))
    .find((path) => existsSync(path));
  if (!executablePath) throw new Error("chromium is not on the PATH");
  return { executablePath, args: ["--disable-gpu", "--disable-quic"] };
}

export function launchChromium() {
  return chromium.launch(chromiumOptions());
}
