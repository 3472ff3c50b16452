// Passes the parts of a request and its response on, between a client and the upstream.
import type { ClientRequest, IncomingMessage, InformationEvent, OutgoingHttpHeaders, ServerResponse } from "node:http";
import { pipeline, Writable } from "node:stream";
import { hopByHop } from "../../src/support/hop-by-hop.ts";

function endToEndHeaders({ headers }: IncomingMessage): OutgoingHttpHeaders {
  const passed = { ...headers };
  for (const name of hopByHop(headers.connection)) delete passed[name];
  return passed;
}

export function forwardedHeaders(incoming: IncomingMessage): OutgoingHttpHeaders {
  const { headers, socket } = incoming;
  const client = socket.remoteAddress?.replace(/^::ffff:(?=\d+\.)/, "") ?? "unknown";
  return {
    ...endToEndHeaders(incoming),
    // Set explicitly, because Node would otherwise send the body of a GET or DELETE without framing.
    ...(headers["transfer-encoding"] && { "transfer-encoding": "chunked" }),
    "x-forwarded-for": [headers["x-forwarded-for"], client].filter(Boolean).join(", "),
  };
}

/** Goes on after an early answer. If the upstream closes, the rest is discarded, so that the client's connection lives. */
export function forwardBody(incoming: IncomingMessage, upstreamRequest: ClientRequest): void {
  const { "content-length": length, "transfer-encoding": encoding } = incoming.headers;
  if (!Number(length) && !encoding) return void incoming.pipe(upstreamRequest);
  // The client may send no byte of its body until the upstream has answered.
  if (incoming.readableLength === 0) upstreamRequest.flushHeaders();
  // A plain pipe would stall, because Node's request emits no "drain" once its response is complete.
  const body = new Writable({
    write: (chunk, _, done) => void upstreamRequest.write(chunk, () => done()),
    final: (done) => void upstreamRequest.end(() => done()),
  });
  upstreamRequest.once("close", () => incoming.unpipe(body).resume());
  incoming.pipe(body);
}

/** The proxy's own server has answered `Expect: 100-continue` already. */
export function forwardInterim(
  { statusCode, statusMessage, rawHeaders }: InformationEvent,
  outgoing: ServerResponse,
): void {
  // `writeEarlyHints` refuses some valid links. A response that is queued behind another has no socket yet.
  if (statusCode !== 100 && outgoing.req.httpVersion !== "1.0")
    outgoing.socket?.write(rawHead(statusCode, statusMessage, rawHeaders), "latin1");
}

export function forwardResponse(reply: IncomingMessage, outgoing: ServerResponse): void {
  outgoing.writeHead(reply.statusCode ?? 502, endToEndHeaders(reply));
  if (reply.headers["content-length"] === undefined) outgoing.flushHeaders();
  reply.once("end", () => outgoing.addTrailers(reply.trailers));
  pipeline(reply, outgoing, () => {});
}

export function rawHead(status: number, reason: string, rawHeaders: readonly string[]): string {
  const lines = rawHeaders.map((text, index) => (index % 2 === 0 ? `${text}: ` : `${text}\r\n`));
  return `HTTP/1.1 ${status} ${reason}\r\n${lines.join("")}\r\n`;
}
