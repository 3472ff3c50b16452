// Runs a small program that a test gives as text.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { onTestFailed, onTestFinished } from "vitest";
import { launch, ROOT } from "./processes.js";

const COMMANDS = {
  node: [process.execPath],
  bun: [join(ROOT, "node_modules/.bin/bun"), "--no-install"],
  deno: [join(ROOT, "node_modules/deno/deno"), "run", "--no-lock", "--allow-all"],
};

export const PROCESS_RUNTIMES = Object.keys(COMMANDS);

/** Saves a module inside the project, where it can import the built package by its name. Returns its path. */
export function saveProgram(source) {
  mkdirSync(join(ROOT, ".tmp"), { recursive: true });
  const folder = mkdtempSync(join(ROOT, ".tmp/program-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, "main.js"), source);
  return join(folder, "main.js");
}

/** `runtime` is a name, or a program with its flags. The process is killed when the test ends. */
export function runProgram(source, runtime = "node", env = {}) {
  const [program, ...flags] = COMMANDS[runtime] ?? runtime;
  const quiet = { DO_NOT_TRACK: "1", DENO_NO_UPDATE_CHECK: "1", NO_COLOR: "1" };
  const app = launch(program, [...flags, saveProgram(source)], { env: { ...quiet, ...env } });
  onTestFailed(() => console.error(app.output()));
  onTestFinished(() => app.stop());
  return { ...app, terminate: () => app.child.kill("SIGTERM") && app.exited };
}
