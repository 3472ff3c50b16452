import { once } from "node:events";
import { createServer } from "node:http";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { getRequestListener } from "@hono/node-server";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { endpointOf } from "../../src/create.ts";
import { ATTACK, GADGET, guarded, JSON_TYPE } from "./guarded.js";

const PATH = "/a.Methods/echo";
const head = (length) =>
  `POST ${PATH} HTTP/1.1\r\nHost: a\r\nConnection: close\r\nContent-Type: application/json\r\nContent-Length: ${length}\r\n\r\n`;

/** Serves `implementation` under @hono/node-server, behind a middleware that may swap the request. */
async function served(implementation, { before = (request) => request, meanwhile, serialization } = {}) {
  const { qos } = guarded(serialization);
  const service = qos.provide({ name: "a.Methods", version: "2" }, implementation);
  const seen = {};
  const listener = getRequestListener(async (request, env) => {
    Object.assign(seen, env);
    seen.response = service.fetch(await before(request, env), env);
    seen.meanwhile = meanwhile?.(request);
    return seen.response;
  });
  const server = createServer(listener).listen(0, "127.0.0.1");
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, "listening");
  const { port } = server.address();
  async function post(body, headers = JSON_TYPE) {
    const response = await fetch(`http://127.0.0.1:${port}${PATH}`, { method: "POST", body, headers });
    return [response.status, await response.text()];
  }
  return { post, port, seen, calls: endpointOf(qos).calls };
}

const echo = async (request) => Response.json((await request.json())[0]);
const REFUSED = [400, expect.stringContaining(GADGET)];

describe.each([
  ["a fetch handler", echo],
  ["an object of methods", { echo: (value) => value }],
])("under @hono/node-server, for %s", (_, implementation) => {
  test("a small body is checked", async () => {
    const { post } = await served(implementation);
    expect(await post('["é"]')).toEqual([200, '"é"']);
    expect(await post(ATTACK)).toEqual(REFUSED);
  });

  test("a request that was given another body is checked by that one", async () => {
    let body = ATTACK;
    const before = ({ url }) => new Request(url, { method: "POST", headers: JSON_TYPE, body });
    const { post } = await served(implementation, { before });
    expect(await post("[1]")).toEqual(REFUSED);
    body = "[2]";
    expect(await post(ATTACK)).toEqual([200, "2"]);
  });

  test.each([
    ["looked at its stream", (request) => request.body],
    ["cloned it", (request) => request.clone()],
    ["paused the message", (_, { incoming }) => incoming.pause()],
  ])("a request is whole and checked after a middleware has %s", async (_, touch) => {
    const { post } = await served(implementation, { before: (request, env) => touch(request, env) && request });
    expect(await post("[1]")).toEqual([200, "1"]);
    expect(await post(ATTACK)).toEqual(REFUSED);
  });

  test("a body that the host has left in rawBody is the one checked", async () => {
    const before = (request, { incoming }) => Object.assign(incoming, { rawBody: Buffer.from(ATTACK) }) && request;
    expect(await (await served(implementation, { before })).post("[1]")).toEqual(REFUSED);
  });

  test("a body that comes in pieces is checked as one", async () => {
    const { port, seen } = await served(implementation);
    const socket = connect(port, "127.0.0.1");
    socket.write(head(ATTACK.length) + ATTACK.slice(0, 4));
    await expect.poll(() => seen.incoming.socket.bytesRead).toBeGreaterThan(0);
    socket.write(ATTACK.slice(4));
    expect((await socket.toArray()).join("")).toMatch(new RegExp(`^HTTP/1.1 400.*${GADGET}`, "s"));
  });

  test("a client that leaves in the middle of its body leaves no call in flight", async () => {
    const { port, seen, calls } = await served(implementation);
    const socket = connect(port, "127.0.0.1");
    socket.write(`${head(10)}[1]`);
    await expect.poll(() => calls.inFlight()).toHaveLength(1);
    socket.destroy();
    expect((await seen.response).ok).toBe(false);
    await expect.poll(() => calls.inFlight()).toEqual([]);
  });
});

test.each([
  ["text", (request) => request.text()],
  ["its stream", (request) => new Response(request.body).text()],
  ["a clone", (request) => request.clone().text()],
  ["a new Request", (request) => new Request(request).text()],
])("a handler can read a small body by %s", async (_, read) => {
  const { post } = await served(async (request) => new Response(await read(request)));
  for (const body of ["", "[1]"]) expect(await post(body)).toEqual([200, body]);
});

const BODIES = [
  ["empty JSON", "", JSON_TYPE],
  ["short JSON", "[1]", JSON_TYPE],
  ["JSON of several packets", JSON.stringify(["x".repeat(300_000)]), JSON_TYPE],
  ["JSON above the limit", JSON.stringify(["x".repeat(2_000_000)]), JSON_TYPE],
  ["JSON labelled as text", "[1]", {}],
  ["an upload", "-".repeat(300_000), { "content-type": "multipart/form-data; boundary=a" }],
];

test.each(BODIES)("a handler can read %s from Node's own request", async (_, body, headers) => {
  const { post } = await served(async (_, { incoming }) => new Response(await text(incoming)));
  expect(await post(body, headers)).toEqual([200, body]);
});

test.each(BODIES)("a handler can read %s from the Request", async (_, body, headers) => {
  const { post } = await served(async (request) => new Response(await request.text()));
  expect(await post(body, headers)).toEqual([200, body]);
});

const HELD_BODIES = BODIES.filter(([name]) => name !== "JSON above the limit");

test.each(HELD_BODIES)(
  "a clone made while %s is checked gets it once, as the handler does",
  async (_, body, headers) => {
    const options = { meanwhile: (request) => request.clone().text(), serialization: { status: "WARN" } };
    const { post, seen } = await served(async (request) => new Response(await request.text()), options);
    expect([await post(body, headers), await seen.meanwhile]).toEqual([[200, body], body]);
    expect(await post(ATTACK)).toEqual(REFUSED);
  },
);

test("a chunked body is checked, and left in Node's own request", async () => {
  const { port } = await served(async (_, { incoming }) => new Response(await text(incoming)));
  const send = async (body) => {
    const init = { method: "POST", headers: JSON_TYPE, body: new Blob([body]).stream(), duplex: "half" };
    const response = await fetch(`http://127.0.0.1:${port}${PATH}`, init);
    return [response.status, await response.text()];
  };
  expect([await send("[1]"), await send(ATTACK)]).toEqual([[200, "[1]"], REFUSED]);
});

test.each(["", "[1"])("a chunked body that stalls after %j reaches the handler, and stays whole", async (start) => {
  const reached = vi.fn();
  const { port } = await served(async (request) => reached() ?? new Response(await request.text()));
  const chunk = (part) => (part ? `${part.length}\r\n${part}\r\n` : "");
  const socket = connect(port, "127.0.0.1");
  socket.write(head(0).replace("Content-Length: 0", "Transfer-Encoding: chunked") + chunk(start));
  await expect.poll(() => reached).toHaveBeenCalled();
  socket.write(`${chunk("[1]".slice(start.length))}0\r\n\r\n`);
  expect((await socket.toArray()).join("")).toMatch(/^HTTP\/1.1 200.*\[1]$/s);
});

// @hono/node-server allows the rest of a long body only 500 ms, which a busy machine may miss.
test.each(BODIES.filter(([, body]) => body.length < 10))(
  "a connection goes on after %s that the handler did not read",
  async (_, body, headers) => {
    const { port } = await served(() => new Response("ignored"));
    const type = headers["content-type"] ?? "text/plain";
    const socket = connect(port, "127.0.0.1");
    socket.write(
      `POST / HTTP/1.1\r\nHost: a\r\nContent-Type: ${type}\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
    );
    socket.write(head(0));
    expect((await socket.toArray()).join("").match(/HTTP\/1.1 \d+/g)).toEqual(["HTTP/1.1 200", "HTTP/1.1 200"]);
  },
);

test("a stand-in for the server's second argument does not stop the check", async () => {
  const request = new Request("http://localhost/", { method: "POST", headers: JSON_TYPE, body: ATTACK });
  const response = await guarded().fetch(request, { incoming: { socket: {} } });
  expect([response.status, await response.text()]).toEqual(REFUSED);
});

test("the size limit and compressed bodies are checked as on any server", async () => {
  const { post } = await served(echo, { serialization: { status: "STRICT", maxBodySize: 1024 } });
  expect((await post(`["${"x".repeat(1024)}"]`))[0]).toBe(413);
  expect(await post(gzipSync(ATTACK), { ...JSON_TYPE, "content-encoding": "gzip" })).toEqual(REFUSED);
});
