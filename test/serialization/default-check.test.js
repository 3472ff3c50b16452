import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { middleware } from "edge-qos/node";
import { describe, expect, onTestFinished, test } from "vitest";
import { gate } from "../support/async.js";
import { http, telnet } from "../support/clients.js";
import { instance, listening } from "../support/instance.js";
import { freePort } from "../support/processes.js";
import { ATTACK, GADGET, guarded, JSON_TYPE } from "./guarded.js";

const UNDER_CLASS = `{"class":"${GADGET}"}`;
const TEXT_TYPE = { "content-type": "text/plain" };

async function listen(server) {
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address().port;
}

const echo = async (request, response) => response.end(await text(request));
const postTo =
  (port) =>
  async (body, headers = JSON_TYPE) => {
    const reply = await http(port, "/", { method: "POST", headers, body });
    return new Response(reply.body, { status: reply.status });
  };

async function withMiddleware(serialization) {
  const app = guarded(serialization);
  const track = middleware(app.qos, { name: "web" });
  const server = createServer((request, response) => track(request, response, () => echo(request, response)));
  const port = await listen(server);
  return { ...app, server, port, handler: postTo(port) };
}

describe.each([
  ["a fetch handler", guarded],
  ["Node's middleware", withMiddleware],
])("for %s", (_, start) => {
  test.each([
    ['{"class":"sun.hat"}', JSON_TYPE],
    [UNDER_CLASS, JSON_TYPE],
    [`{class: ${GADGET}`, JSON_TYPE],
    [`[INFO] ${ATTACK}`, TEXT_TYPE],
    [ATTACK, { "content-type": "application/x-www-form-urlencoded" }],
    [`{}\n${ATTACK}`, { "content-type": "application/x-ndjson" }],
    [`{}\n${ATTACK}`, { "content-type": "application/vnd.elasticsearch+x-ndjson" }],
  ])("%j passes by default, as %j", async (body, headers) => {
    expect(await (await (await start()).handler(body, headers)).text()).toBe(body);
  });

  test("a blocked class under `class` is reported, with the option that refuses it", async () => {
    const app = await start();
    await app.handler(UNDER_CLASS);
    expect(await app.warned()).toEqual([GADGET]);
    expect(app.logged(/Security/)).toEqual([expect.stringMatching(/It passes.*set serialization.status to "WARN"/)]);
  });

  test.each([
    ...["@type", "@class", "$class"].map((key) => [
      `{"${key}":"${GADGET}"}`,
      /built-in block list.*serialization\.allow/,
    ]),
    ['{"__proto__":{}}', /pollute.*serialization\.checkSerializable/],
    ["[".repeat(1001) + "]".repeat(1001), /deeper than 1000.*serialization\.status/],
  ])("attack %# is refused by default, with its rule and its option", async (body, message) => {
    const app = await start();
    for (const type of ["application/json", "application/ld+json; charset=utf-8"]) {
      const response = await app.handler(body, { "content-type": type });
      const refusal = (await response.json()).message;
      expect([response.status, refusal]).toEqual([400, expect.stringMatching(message)]);
      expect(refusal).not.toContain("WARN");
    }
    expect((await app.handler(gzipSync(body), { ...JSON_TYPE, "content-encoding": "gzip" })).status).toBe(400);
  });

  test.each([
    [{ status: "WARN" }, 400],
    [{ allow: [] }, 400],
    [{ block: "org.evil." }, 400],
    [{ checkSerializable: true }, 400],
    [{ maxBodySize: 1024 * 1024 }, 400],
    [{ maxDepth: 10 }, 400],
    [{ longs: "bigint" }, 200],
    [{ status: undefined }, 200],
  ])("with %o, what only the full check refuses gets %i", async (serialization, status) => {
    const { handler } = await start(serialization);
    expect([(await handler(UNDER_CLASS)).status, (await handler(ATTACK, TEXT_TYPE)).status]).toEqual([status, status]);
  });
});

test.each([
  [{ block: ["org.evil."] }, '{"@type":"org.evil.A"}', /serialization\.block refuses it.*serialization\.allow/],
  [{ status: "STRICT" }, '{"@type":"a.B"}', /STRICT mode.*refuses it.*serialization\.allow/],
  [{ maxDepth: 1 }, "[[]]", /raise serialization\.maxDepth/],
  [{ status: "STRICT", maxBodySize: 1 }, "[[]]", /serialization\.maxBodySize.*serialization\.status/],
])("under %j, the refusal of %s names its rule and its option", async (serialization, body, message) => {
  expect((await (await guarded(serialization).handler(body)).json()).message).toMatch(message);
});

test("methods, consumers and the sidecar have the full check by default", async () => {
  const [upstream, port] = [await listen(createServer(echo)), await freePort()];
  const services = [{ name: "java", upstream: `http://127.0.0.1:${upstream}`, host: "127.0.0.1", port }];
  const { qos } = await listening(instance({ services }));
  const consumer = qos.consume({ name: "java", addresses: [`127.0.0.1:${upstream}`] });
  for (const [body, headers] of [
    [UNDER_CLASS, JSON_TYPE],
    [ATTACK, TEXT_TYPE],
  ]) {
    expect([(await guarded().methods(body, headers)).status, (await postTo(port)(body, headers)).status]).toEqual([
      400, 400,
    ]);
    await expect(consumer.fetch("/", { method: "POST", body })).rejects.toThrow(GADGET);
  }
});

test("the full check asks once for a body whose client waits for 100 Continue", async () => {
  const app = guarded({ status: "WARN" });
  const track = middleware(app.qos, { name: "web" });
  const server = createServer().on("checkContinue", (request, response) =>
    track(request, response, () => response.writeContinue() ?? echo(request, response)),
  );
  const port = await listen(server);
  async function post(body) {
    const client = await telnet(port);
    const headers = `Host: a\r\nConnection: close\r\nExpect: 100-continue\r\nContent-Length: ${body.length}`;
    client.write(`POST / HTTP/1.1\r\n${headers}\r\n\r\n`);
    await client.read("100 Continue");
    client.write(body);
    return (await client.rest()).match(/HTTP\/1.1 \d+/g);
  }
  expect([await post("[1]"), await post(ATTACK)]).toEqual([["HTTP/1.1 200"], ["HTTP/1.1 400"]]);
});

test.each([
  ["a character that two packets share", () => {}, Buffer.from(`{   名:1,"@type":"${GADGET}"}`), 5],
  [
    "a character at the end of what is sniffed",
    () => {},
    Buffer.from(`{${" ".repeat(1022)}名:1,"@type":"${GADGET}"}`),
    1,
  ],
  [
    "middleware that puts back what it has read",
    (request) => once(request, "readable").then(() => request.unshift(request.read())),
    Buffer.from(ATTACK),
    3,
  ],
])("the full check is not misled by %s", async (_, earlier, body, cut) => {
  const track = middleware(guarded({ status: "WARN" }).qos, { name: "web" });
  const waiting = gate();
  const server = createServer(async (request, response) => {
    await earlier(request);
    track(request, response, () => echo(request, response));
    setImmediate(waiting.open);
  });
  const client = await telnet(await listen(server));
  const head = `POST / HTTP/1.1\r\nHost: a\r\nConnection: close\r\nContent-Length: ${body.length}\r\n\r\n`;
  client.write(Buffer.concat([Buffer.from(head), body.subarray(0, cut)]));
  await waiting.opened;
  client.write(body.subarray(cut));
  expect(await client.rest()).toMatch(/^HTTP\/1.1 400/);
});
