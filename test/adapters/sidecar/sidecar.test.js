import { once } from "node:events";
import { createServer, request } from "node:http";
import { text } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { createQos } from "edge-qos";
import { qosWorker } from "edge-qos/cloudflare";
import { serve } from "edge-qos/node";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { gate, isPending } from "../../support/async.js";
import { http, telnet } from "../../support/clients.js";
import { instance } from "../../support/instance.js";
import { drive, TOKEN } from "../cloudflare/isolate.js";

/** An application that knows nothing of QoS. */
async function upstream() {
  const app = { well: true, rest: gate(), left: gate() };
  const routes = {
    "/health": (_, res) => res.writeHead(app.well ? 200 : 500).end(),
    "/zip": (_, res) =>
      res.writeHead(201, { "content-encoding": "gzip", "set-cookie": ["a=1", "b=2"] }).end(gzipSync("small")),
    "/early": (req, res) => req.resume().socket.once("close", app.left.open) && res.end("accepted"),
    "/duplex": (req, res) => req.pipe(res),
    "/crash": (_, res) => res.write("half", () => res.destroy()),
    async "/stream"(_, res) {
      res.once("close", app.left.open).flushHeaders();
      res.end(await app.rest.opened);
    },
  };
  const echo = async (req, res) =>
    res.end(JSON.stringify({ method: req.method, url: req.url, headers: req.headers, body: await text(req) }));
  const server = createServer({ keepAliveTimeout: 0 }, (req, res) => (routes[req.url] ?? echo)(req, res)).listen(
    0,
    "127.0.0.1",
  );
  new WebSocketServer({ server }).on("connection", (socket) => socket.on("message", (data) => socket.send(data)));
  const close = () => void server.close().closeAllConnections();
  onTestFinished(close);
  await once(server, "listening");
  return Object.assign(app, { close, url: `http://127.0.0.1:${server.address().port}` });
}

async function sidecar(more) {
  const behind = await upstream();
  const app = instance({
    services: [{ name: "a.B", upstream: behind.url, health: "/health", port: 0, routes: ["/orders/:id"], ...more }],
  });
  await serve(app.qos);
  await app.qos.start();
  const port = Number(/:(\d+) from/.exec(app.logged(/is served on/)[0])[1]);
  return { ...app, behind, port, url: `http://127.0.0.1:${port}` };
}

test("ready follows the health URL; startup waits for it once; live does not care", async () => {
  const app = await sidecar();
  const probes = () => Promise.all(["/startup", "/ready", "/live"].map(app.status));
  app.behind.well = false;
  expect(await probes()).toEqual([503, 503, 200]);
  app.behind.well = true;
  expect(await probes()).toEqual([200, 200, 200]);
  app.behind.close();
  expect(await probes()).toEqual([200, 503, 200]);
  expect(await app.text("/ready?verbose")).toMatch(/\[-\] a\.B \(\d+ ms\): .*ECONNREFUSED/);
});

test("ready?service asks that service's health alone", async () => {
  const [well, ill] = [await upstream(), await upstream()];
  ill.well = false;
  const app = instance({
    services: [
      { name: "well", health: `${well.url}/health` },
      { name: "ill", health: `${ill.url}/health` },
      "g/plain:1",
    ],
  });
  await app.qos.start();
  expect(await Promise.all(["", "well", "ill", "g/plain:1"].map((key) => app.status(`/ready?service=${key}`)))).toEqual(
    [503, 200, 503, 200],
  );
});

test("a call passes as it is, with the client's address added, and is counted under its route", async () => {
  const app = await sidecar();
  const headers = { host: "shop.example", "x-forwarded-for": "10.0.0.9", connection: "close, x-hop", "x-hop": "1" };
  const seen = JSON.parse(
    (await http(app.port, "/orders/7?a=%2F", { method: "PUT", headers, body: "é", from: "127.0.0.2" })).body,
  );
  expect(seen).toEqual({
    method: "PUT",
    url: "/orders/7?a=%2F",
    body: "é",
    headers: {
      host: "shop.example",
      "x-forwarded-for": "10.0.0.9, 127.0.0.2",
      "content-length": "2",
      connection: "keep-alive",
    },
  });
  const zipped = await fetch(`${app.url}/zip`);
  expect([zipped.status, zipped.headers.getSetCookie(), await zipped.text()]).toEqual([201, ["a=1", "b=2"], "small"]);
  expect(await app.text("/metrics_default/shop?k=requests.total")).toContain("method=PUT /orders/:id,version=,} 1.0");
});

test.each([
  ["an absolute URL", "GET http://elsewhere.invalid/x HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n", '"url":"/x"'],
  [
    "a chunked GET",
    "GET /x HTTP/1.1\r\nHost: a\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n",
    '"body":"hi"',
  ],
  [
    "a length named as hop-by-hop",
    "GET /x HTTP/1.1\r\nHost: a\r\nConnection: close, content-length\r\nContent-Length: 2\r\n\r\nhi",
    '"body":"hi"',
  ],
  [
    "an offer of h2c",
    "POST /x HTTP/1.1\r\nHost: a\r\nConnection: Upgrade, close\r\nUpgrade: h2c\r\nContent-Length: 2\r\n\r\nhi",
    '"body":"hi"',
  ],
])("%s reaches the upstream as one request", async (_, bytes, expected) => {
  const client = await telnet((await sidecar()).port);
  client.write(bytes);
  expect(await client.rest()).toContain(expected);
});

test("bodies stream both ways at once", async () => {
  const app = await sidecar();
  const sent = request(`${app.url}/duplex`, { method: "POST", headers: { "content-type": "application/x-ndjson" } });
  sent.write("1\n");
  const [reply] = await once(sent, "response");
  expect(String((await once(reply, "data"))[0])).toBe("1\n");
  sent.end("2\n");
  expect(await text(reply)).toBe("2\n");
});

test("a client that leaves in the middle of an answered upload frees the upstream's connection", async () => {
  const app = await sidecar();
  const client = await telnet(app.port);
  client.write("POST /early HTTP/1.1\r\nHost: a\r\nContent-Type: image/png\r\nContent-Length: 100\r\n\r\nimage");
  expect(await client.read("accepted")).toMatch(/^HTTP\/1.1 200/);
  client.socket.destroy();
  await app.behind.left.opened;
});

test("stop waits for a stream, then closes the port", async () => {
  const app = await sidecar();
  const response = await fetch(`${app.url}/stream`);
  const stopped = app.qos.stop();
  expect(await isPending(stopped)).toBe(true);
  app.behind.rest.open("last");
  expect([await response.text(), (await stopped).ok]).toEqual(["last", true]);
  await expect(http(app.port, "/")).rejects.toThrow("ECONNREFUSED");
});

test("a client that leaves ends the upstream's call, and an upstream that breaks off cuts the client's", async () => {
  const app = await sidecar();
  await (await fetch(`${app.url}/stream`)).body.cancel();
  await app.behind.left.opened;
  await expect((await fetch(`${app.url}/crash`)).text()).rejects.toThrow();
  expect(await app.text("/gracefulShutdown")).toBe("OK");
});

test("with the upstream down a call gets a 502 that names no address, and counts as failed", async () => {
  const app = await sidecar();
  app.behind.close();
  expect(await http(app.port, "/", { method: "POST", body: "x" })).toMatchObject({
    status: 502,
    body: '{"status":"502","message":"a.B did not answer"}',
  });
  expect([(await app.json("/metrics")).services[0].failed, app.logged(/ECONNREFUSED/).length]).toEqual([1, 1]);
});

test("a gadget payload does not reach the upstream", async () => {
  const app = await sidecar();
  expect(
    (await http(app.port, "/", { method: "POST", body: '{"@type":"com.sun.rowset.JdbcRowSetImpl"}' })).status,
  ).toBe(400);
});

test("a WebSocket passes, and ends with the sidecar", async () => {
  const app = await sidecar();
  const socket = new WebSocket(app.url);
  await once(socket, "open");
  socket.send("hello");
  expect(String((await once(socket, "message"))[0])).toBe("hello");
  expect((await Promise.all([app.qos.stop(), once(socket, "close")]))[0].ok).toBe(true);
});

test("a service's port that is taken stops start-up", async () => {
  const { port, behind } = await sidecar();
  await expect(serve(instance({ services: [{ name: "c.D", upstream: behind.url, port }] }).qos)).rejects.toThrow(
    `c.D cannot listen on [::]:${port}: the port is taken.`,
  );
});

test.each([
  [{ name: "a", port: 1 }, "services[0] = an object: expected an upstream"],
  [{ name: "a", upstream: "localhost:8080" }, 'services[0].upstream = "localhost:8080": expected an http or https URL'],
  [{ name: "a", upstream: "http://me:private@host" }, '"http://******@host"'],
])("the declaration %o is refused", (service, message) => {
  expect(() => createQos({ services: [service] })).toThrow(message);
});

test("the same declaration works from a Worker's vars", async () => {
  const behind = await upstream();
  const QOS_SERVICES = [{ name: "a.B", upstream: behind.url, health: "/health", path: "/orders" }];
  const app = drive(qosWorker(undefined, { logLevel: "OFF" }), { QOS_SERVICES, QOS_TOKEN: TOKEN });
  expect(await (await app.request("/orders/7?a=1", { method: "POST", body: "[1]" })).json()).toMatchObject({
    url: "/orders/7?a=1",
    body: "[1]",
  });
  expect([await app.status("/health"), await app.status("/ready")]).toEqual([404, 200]);
  behind.well = false;
  expect([await app.status("/ready"), (await app.json("/metrics")).services[0].total]).toEqual([503, 1]);
});

const ESCAPES = [
  "/../internal",
  "/%2e%2e/internal",
  "/.%2E/internal",
  "/a/../../internal",
  "/..;/internal",
  "/..%2finternal",
  "/..%5cinternal",
  "/..\\internal",
  "/..",
  "http://a/../internal",
];

const HANDSHAKE = {
  connection: "upgrade",
  upgrade: "websocket",
  "sec-websocket-version": "13",
  "sec-websocket-key": "dGhlIHNhbXBsZSBub25jZQ==",
};

test("a path cannot climb out of the upstream's own path", async () => {
  const app = await sidecar({ upstream: `${(await upstream()).url}/public` });
  for (const path of ESCAPES) {
    expect([path, (await http(app.port, path)).status]).toEqual([path, 400]);
    expect([path, (await http(app.port, path, { headers: HANDSHAKE })).status]).toEqual([path, 400]);
  }
  for (const path of ["/a..b/..c/...", "/a?next=/../b"]) {
    expect(JSON.parse((await http(app.port, path)).body).url).toBe(`/public${path}`);
  }
});

test("nor can it on a Worker", async () => {
  const QOS_SERVICES = [{ name: "a.B", upstream: `${(await upstream()).url}/public`, path: "/" }];
  const app = drive(qosWorker(undefined, { logLevel: "OFF" }), { QOS_SERVICES });
  expect([await app.status("/..%2finternal"), await app.status("/..;/internal")]).toEqual([400, 400]);
  expect((await (await app.request("/%2e%2e/internal")).json()).url).toBe("/public/internal");
});
