import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { chromium } from "playwright-core";
import { expect, onTestFinished, test } from "vitest";
import { temporaryFolder } from "../../support/cluster/cluster.js";
import { listening, shop } from "../../support/instance.js";
import { chromiumOptions } from "./browser.js";

test("Chromium can use the spare connection that it opened with its first request", async () => {
  const app = await listening(await shop());
  const sockets = [];
  const onSocket = ({ socket }) => socket.localPort === app.port && sockets.push(socket);
  subscribe("net.server.socket", onSocket);
  onTestFinished(() => void unsubscribe("net.server.socket", onSocket));
  // Only a browser with a profile opens connections ahead of time.
  const browser = await chromium.launchPersistentContext(temporaryFolder(), chromiumOptions());
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  const visit = async (path) => (await page.goto(`http://127.0.0.1:${app.port}${path}`)).status();

  expect(await visit("/ready")).toBe(200);
  const isGreetedSpare = ({ bytesRead, bytesWritten }) => bytesRead === 0 && bytesWritten > 0;
  await expect.poll(() => sockets.some(isGreetedSpare)).toBe(true);
  const spare = sockets.find(isGreetedSpare);
  for (const socket of sockets) if (socket !== spare) socket.destroy();
  expect([await visit("/live"), spare.bytesRead > 0]).toEqual([200, true]);
});
