import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { GREETING_DELAY } from "../../adapters/node/port/sniff.ts";
import { PROMPT } from "../support/clients.js";
import { exchange } from "../support/raw.js";
import { bothEnds, STRANGER, served, servedSlowly } from "./apps.js";

const BANNER = /^edge-qos \S+: type help.*\r\ndubbo>$/;

describe("the banner", () => {
  test("greets a silent client", async () => {
    const client = await (await served()).telnet();
    expect(await client.read()).toMatch(BANNER);
    expect(await client.run("live")).toBe("true");
  });

  test("greets a client that has only negotiated", async () => {
    const client = await (await served()).telnet();
    client.write("\xff\xfd\x03");
    expect(await client.read("\x03")).toBe("\xff\xfc\x03");
    expect(await client.read()).toMatch(BANNER);
  });

  test.each([
    ["live\r\n", "quit\r\n"],
    ["li", "ve\r\nquit\r\n"],
  ])("never comes to a client that began with %j", async (first, rest) => {
    const client = await (await served()).telnet();
    client.write(first);
    await sleep(GREETING_DELAY + 200);
    client.write(rest);
    expect(await client.rest()).toBe(`true\r\n${PROMPT}BYE!\n`);
  });

  test.each(["", "offline\r\n", "\xff\xfd\x03"])("never comes to a refused host that sends %j", async (sent) => {
    const app = await served({ anonymousAccessPermissionLevel: "NONE" });
    const client = await app.telnet({ from: STRANGER });
    client.write(sent);
    expect(await client.rest()).toBe("\r\nForeign Ip Not Permitted, Consider Config It In Whitelist.\r\n");
    expect(await app.online()).toHaveLength(2);
  });
});

describe("order and half-close", () => {
  test("a command waits for the one before it", async () => {
    const app = await servedSlowly();
    const client = await app.telnet();
    client.write("ready\noffline\nready\n");
    await app.reached;
    client.write("online\nready\nquit\n");
    await sleep(50);
    app.release();
    expect((await client.rest()).split(`\r\n${PROMPT}`)).toEqual(["true", "OK", "false", "OK", "true", "BYE!\n"]);
  });

  test("thousands of pipelined commands are all answered, in order", async () => {
    const words = Array.from({ length: 10_000 }, (_, index) => String(index));
    const stream = await exchange(await served(), words.map((word) => `echo ${word}\r\n`).join(""));
    expect(stream.split(`\r\n${PROMPT}`)).toEqual([...words, ""]);
  });

  test("a client that half-closes reads OK from a slow registry, then the end", async () => {
    const app = await servedSlowly();
    const { client, serverEnd } = await bothEnds(app);
    client.socket.end("offline\n");
    await app.reached;
    await expect.poll(() => serverEnd.readableEnded).toBe(true);
    app.release();
    expect(await client.rest()).toBe(`OK\r\n${PROMPT}`);
    expect(app.registry.entries.size).toBe(0);
  });

  test("a last reply waits for a slow reader", async () => {
    const { client, serverEnd } = await bothEnds(await served());
    // Holds the reply back as a full send buffer would.
    const write = serverEnd._write.bind(serverEnd);
    serverEnd._write = (...args) => setTimeout(write, 1300, ...args);
    client.write("quit\n");
    expect(await client.rest()).toBe("BYE!\n");
  });
});

describe("other protocols run nothing", () => {
  const request = (line) => `${line}\r\nHost: localhost\r\nContent-Length: 11\r\n\r\n\r\noffline\r\n`;

  test.each([
    ["HTTP", request("POST / HTTP/1.1")],
    ["HTTP without headers", "POST / HTTP/1.0\r\n\r\noffline\r\n"],
    ["HTTP with an over-long request line", request(`POST /${"x".repeat(3000)} HTTP/1.1`)],
  ])("%s after the banner is refused as HTTP", async (_, sent) => {
    const app = await served();
    const client = await app.telnet();
    await client.read();
    client.write(sent);
    client.socket.end();
    expect(await client.rest()).toMatch(/^HTTP\/1.1 4\d\d /);
    expect(await app.online()).toHaveLength(2);
  });

  test("HTTP after a telnet command", async () => {
    const app = await served();
    const client = await app.telnet();
    await client.run("live");
    client.write(request("POST / HTTP/1.1"));
    expect(await client.rest()).toMatch(/HTTP in a telnet session runs nothing\.\r\n$/);
    expect(await app.online()).toHaveLength(2);
  });

  test.each([
    ["an unknown HTTP method", request("post / HTTP/1.1"), "\r\nHTTP in a telnet session runs nothing.\r\n"],
    ["TLS", "\x16\x03\x01\r\noffline\r\n", ""],
    ["STUN", "\x00\x03\x00\r\noffline\r\n", ""],
  ])("%s", async (_, sent, reply) => {
    const app = await served();
    expect(await exchange(app, sent)).toBe(reply);
    expect(await app.online()).toHaveLength(2);
  });
});

describe("idle clients", () => {
  test("have five minutes by default", async () => {
    const { serverEnd } = await bothEnds(await served());
    expect(serverEnd.timeout).toBe(300_000);
  });

  test.each([
    ["never sends a byte", "", 100, /^$/],
    ["never answers the banner", "", GREETING_DELAY + 500, BANNER],
    ["stops before its protocol is known", "PO", 300, /^$/],
    ["stops in mid-line", "live\noffline", 300, /^true\r\ndubbo>$/],
  ])("one that %s is closed", async (_, sent, idleTimeout, stream) => {
    const app = await served({ idleTimeout });
    const client = await app.telnet();
    client.write(sent);
    expect(await client.rest()).toMatch(stream);
    expect(await app.online()).toHaveLength(2);
  });

  test("time spent in a command does not count, and time after it does", async () => {
    const app = await servedSlowly({ idleTimeout: 300 });
    const client = await app.telnet();
    client.write("offline\n");
    await app.reached;
    await sleep(700);
    app.release();
    expect(await client.rest()).toBe(`OK\r\n${PROMPT}`);
  });

  test("one that never reads is held back, then dropped with its waiting commands", async () => {
    const app = await served({ idleTimeout: 500 });
    const { client, serverEnd } = await bothEnds(app);
    const dropped = new Promise((resolve) => serverEnd.once("close", () => resolve(app.big.mock.calls.length)));
    client.socket.pause();
    client.write(`${"big\n".repeat(64)}offline\n`);
    await expect.poll(() => serverEnd.writableNeedDrain).toBe(true);
    expect((await app.http("/ready")).status).toBe(200);
    const ranBeforeDrop = await dropped;
    await sleep(100);
    expect(ranBeforeDrop).toBeLessThan(64);
    expect(app.big).toHaveBeenCalledTimes(ranBeforeDrop);
    expect(await app.online()).toHaveLength(2);
  });
});

describe("clients that vanish", () => {
  test.each(["", "GE", "GET /ready HTT", "offline"])("a reset after %j harms nothing", async (sent) => {
    const app = await served();
    const { client, serverEnd } = await bothEnds(app);
    client.write(sent);
    await expect.poll(() => serverEnd.bytesRead).toBe(sent.length);
    client.socket.resetAndDestroy();
    await expect.poll(() => serverEnd.closed).toBe(true);
    expect((await app.http("/ready")).status).toBe(200);
  });

  test("a bare TCP check gets nothing and logs nothing, even from a refused host", async () => {
    const app = await served({ anonymousAccessPermissionLevel: "NONE" });
    const logged = app.logs.length;
    expect(await exchange(app, "", { from: STRANGER })).toBe("");
    expect(app.logs).toHaveLength(logged);
  });
});
