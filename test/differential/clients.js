// Clients that say what came over the wire. Each has the same methods, which `exchange` in run.js drives.
import { EventEmitter, once } from "node:events";
import { connect as connectHttp2 } from "node:http2";
import { connect } from "node:net";
import { digest } from "./fixture/events.js";

/** A response before any of it has arrived. `end` becomes "complete" or "cut". */
const newResponse = () => ({ interim: [], status: undefined, headers: [], chunks: [], trailers: [], end: undefined });

/** Chunk boundaries and the date are left out, because they depend on timing. */
export function describeResponse({ chunks, headers, ...rest }) {
  return { ...rest, headers: headers.filter((line) => !/^date:/i.test(line)), body: digest(chunks) };
}

/** HTTP/1 over a plain socket, because Node's client hides framing and the order of headers. Emits "change". */
export class Http1Client extends EventEmitter {
  closed = false;
  #socket;
  #unread = Buffer.alloc(0);
  #awaited = [];
  #parser = this.#parse();

  static async open(port) {
    const client = new Http1Client();
    const advance = () => client.emit("change", client.#parser.next());
    client.#socket = connect({ host: "127.0.0.1", port, noDelay: true }).on("error", () => {});
    client.#socket.on("data", (chunk) => {
      client.#unread = Buffer.concat([client.#unread, chunk]);
      advance();
    });
    client.#socket.on("close", () => {
      client.closed = true;
      advance();
      for (const { response } of client.#awaited) response.end ??= "cut";
      client.emit("change");
    });
    await once(client.#socket, "connect");
    return client;
  }

  /** All that is written in one turn of the event loop goes out together. */
  request(path, { method, headers }, version = "1.1") {
    const response = { ...newResponse(), end: this.closed ? "cut" : undefined };
    this.#awaited.push({ method, response });
    const lines = Object.entries({ host: "localhost", ...headers }).map(([name, value]) => `${name}: ${value}\r\n`);
    this.write(`${method} ${path} HTTP/${version}\r\n${lines.join("")}\r\n`);
    const isChunked = "transfer-encoding" in headers;
    const write = (bytes) => {
      if (bytes.length === 0) return;
      for (const part of isChunked ? [`${bytes.length.toString(16)}\r\n`, bytes, "\r\n"] : [bytes]) this.write(part);
    };
    return { response, write, end: () => isChunked && this.write("0\r\n\r\n") };
  }

  write(bytes) {
    this.#socket.cork();
    this.#socket.write(bytes);
    process.nextTick(() => this.#socket.uncork());
  }

  /** Closes after what has been written. */
  leave() {
    this.#socket.end(() => this.#socket.destroy());
  }

  destroy() {
    this.#socket.destroy();
  }

  *#parse() {
    for (;;) {
      const [status, ...headers] = yield* this.#lines();
      const { method, response } = this.#awaited[0];
      const code = Number(status.split(" ")[1]);
      if (code < 200 && code !== 101) {
        response.interim.push([status, ...headers]);
        continue;
      }
      Object.assign(response, { status, headers });
      const header = (name) => headers.find((line) => line.toLowerCase().startsWith(`${name}:`))?.split(":")[1];
      if (method === "HEAD" || code === 204 || code === 304) response.chunks = [];
      else if (header("transfer-encoding")) yield* this.#chunks(response);
      else if (header("content-length") && code !== 101) yield* this.#body(response, Number(header("content-length")));
      else yield* this.#body(response, Number.POSITIVE_INFINITY);
      response.end = "complete";
      this.#awaited.shift();
    }
  }

  *#chunks(response) {
    for (;;) {
      const size = Number.parseInt(yield* this.#line(), 16);
      if (size === 0) break;
      yield* this.#body(response, size);
      yield* this.#line();
    }
    response.trailers = yield* this.#lines();
  }

  *#body(response, size) {
    for (let left = size; ; yield) {
      const taken = this.#take(Math.min(left, this.#unread.length));
      if (taken.length > 0) response.chunks.push(taken);
      left -= taken.length;
      if (left === 0 || (this.closed && size === Number.POSITIVE_INFINITY)) return;
    }
  }

  *#lines() {
    const lines = [];
    for (let line = yield* this.#line(); line; line = yield* this.#line()) lines.push(line);
    return lines;
  }

  *#line() {
    while (!this.#unread.includes("\r\n")) yield;
    return this.#take(this.#unread.indexOf("\r\n") + 2)
      .toString("latin1")
      .slice(0, -2);
  }

  #take(length) {
    const taken = this.#unread.subarray(0, length);
    this.#unread = this.#unread.subarray(length);
    return taken;
  }
}

/** A response is complete when its stream has closed, so an upload that the server neither reads nor resets shows. */
export class Http2Client extends EventEmitter {
  closed = false;
  #session;

  static async open(port) {
    const client = new Http2Client();
    client.#session = connectHttp2(`http://127.0.0.1:${port}`).on("error", () => {});
    client.#session.on("close", () => {
      client.closed = true;
      client.emit("change");
    });
    await once(client.#session, "connect");
    return client;
  }

  request(path, { method, headers: { "transfer-encoding": _, ...headers }, body }) {
    const response = newResponse();
    const stream = this.#session.request({ ":path": path, ":method": method, ...headers }, { endStream: !body });
    const linesOf = (fields) => Object.entries(fields).map(([name, value]) => `${name}: ${value}`);
    const on = (event, update) => stream.on(event, (value) => this.emit("change", update(value)));
    on("headers", (fields) => response.interim.push(linesOf(fields)));
    on("response", (fields) => Object.assign(response, { status: fields[":status"], headers: linesOf(fields) }));
    on("data", (chunk) => response.chunks.push(chunk));
    on("trailers", (fields) => Object.assign(response, { trailers: linesOf(fields) }));
    on("error", () => {});
    // Node does not close a stream that the server has reset while writes are pending. It emits only this.
    on("aborted", () => stream.on("end", () => stream.destroy()));
    on("close", () => Object.assign(response, { end: stream.rstCode ? "cut" : "complete" }));
    return { response, write: (bytes) => stream.writable && stream.write(bytes), end: () => stream.end() };
  }

  leave() {
    this.#session.ping(() => this.destroy());
  }

  destroy() {
    this.#session.destroy();
  }
}
