// Plays one case against one server, and returns all that the client, the application and the upstream saw.
import { once } from "node:events";
import { createServer } from "node:http";
import { describeResponse, Http1Client, Http2Client } from "./clients.js";
import { digest } from "./fixture/events.js";
import { build } from "./requests.js";

/** Only a case that fails waits this long. */
const PATIENCE = 4000;

/** The text "hi" in a WebSocket frame, with a mask of zeros. */
const FRAME = Uint8Array.of(0x81, 0x82, 0, 0, 0, 0, 0x68, 0x69);

let lastId = 0;
/** The output of the host that is forwarding each request. */
const forwarding = new Map();

/** Resolves with whether `condition` came true. It is tested whenever one of the `sources` emits "change". */
export function until(sources, condition, patience = PATIENCE) {
  return new Promise((resolve) => {
    const finish = (result) => {
      clearTimeout(timer);
      for (const source of sources) source.off("change", check);
      resolve(result);
    };
    const check = () => condition() && finish(true);
    const timer = setTimeout(finish, patience, false);
    for (const source of sources) source.on("change", check);
    check();
  });
}

/** The server that the behaviour `forward` calls. It adds what it gets to the request's events. */
export async function startUpstream() {
  const server = createServer((request, response) => {
    const id = request.url.slice(1);
    const chunks = [];
    request.on("data", (chunk) => chunks.push(chunk));
    request.on("end", () => {
      const lines = Object.entries(request.headers).map(([name, value]) => `${name}: ${value}`);
      const headers = lines.filter((line) => /^(content|transfer)-/.test(line)).sort();
      forwarding.get(id).record(id, "upstream", { method: request.method, headers, body: digest(chunks) });
      // HTTP/2 forbids this header, and the application passes the response on as it is.
      response.removeHeader("connection");
      response.end("from the upstream");
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { port: server.address().port, close: () => server.close().closeAllConnections() };
}

/**
 * `pace` says when the client sends the body:
 * - "together": with the head.
 * - "afterHead": once the application has the head.
 * - "afterAnswer": half with the head, and the rest once the response has begun.
 *
 * `leaves` says when the client disconnects: in the middle of the body ("uploading"), once it has sent it ("sent"),
 * while the handler waits ("waiting"), or in the middle of the response ("downloading").
 */
export async function exchange({ host, wrapper, upstream }, description) {
  const { behaviour, pace = "together", leaves, expect, pipelined, version, traits } = description;
  const { output } = host;
  const [id, nextId] = [String(++lastId), String(++lastId)];
  const events = output.eventsOf(id);
  const client = await (traits.http2 ? Http2Client : Http1Client).open(host.ports[wrapper]);
  const stalls = [];
  const wait = async (what, condition) => {
    if (stalls.length === 0 && !(await until([client, output], condition))) stalls.push(what);
  };

  const { method, headers, body } = build(description);
  forwarding.set(id, output);
  if (behaviour.startsWith("forward")) headers["x-upstream"] = `http://127.0.0.1:${upstream.port}/${id}`;
  const { response, write, end } = client.request(`/${behaviour}/${id}`, { method, headers, body }, version);
  const hasBegun = () => response.status || response.end;
  const requestNext = () => client.request(`/text/${nextId}`, { method: "GET", headers: {} }).response;

  if (expect) await wait("100 Continue", () => response.interim.length > 0 || hasBegun());
  // A client that is refused before it was asked for the body sends none, and cannot use the connection again.
  const isDeclined = expect && response.interim.length === 0;
  if (body && !isDeclined) {
    const middle = Math.floor(body.length / 2);
    if (pace === "afterHead") await wait("the head to arrive", () => events.handler);
    write(body.subarray(0, middle));
    if (pace === "afterAnswer") await wait("an early answer", hasBegun);
    if (leaves !== "uploading") {
      write(body.subarray(middle));
      end();
    }
  }

  let next = pipelined && requestNext();
  if (behaviour === "socket") {
    await wait("the upgrade", hasBegun);
    client.write(FRAME);
    await wait("the echo", () => response.chunks.length > 0 || response.end);
  } else if (leaves) {
    if (leaves === "downloading") await wait("the first chunk", () => response.chunks.length > 0);
    else if (leaves !== "sent") await wait("the handler", () => events.handler?.some((event) => event.method));
    client.leave();
  } else {
    await wait("the response", () => response.end);
    if (!isDeclined) next ||= requestNext();
    await wait("the next response", () => !next || next.end);
  }

  // What has arrived when a client leaves is a matter of timing.
  const received = leaves ? { ...response, chunks: [], end: undefined } : response;
  const seen = { response: leaves === "sent" ? undefined : describeResponse(received), next: next?.status, stalls };
  return { outcome: { ...seen, events }, close: () => client.destroy() };
}
