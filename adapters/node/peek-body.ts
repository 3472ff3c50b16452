import type { IncomingMessage, ServerResponse } from "node:http";
import type { Http2ServerRequest } from "node:http2";
import type { BodyBytes } from "../../src/serialization/decode.ts";
import type { PeekOptions } from "../../src/serialization/peek.ts";
import { awaitsContinue, whenWritten } from "./responses.ts";

const NOTHING = Buffer.alloc(0);

/**
 * Gives the start of a body, or all of it, and leaves the request unread. Reading bytes and putting them back would not:
 * listeners would get them twice, and other libraries would refuse the stream as used. So this intercepts the chunks
 * that the server pushes, and pushes them itself when it has seen enough.
 */
export function peekBody(
  request: IncomingMessage,
  response: ServerResponse | undefined,
  { shouldStop, timeoutMs }: PeekOptions,
): Promise<BodyBytes> {
  return new Promise((resolve, reject) => {
    const length = Number(request.headers["content-length"]);
    const chunks = bufferedChunks(request);
    const bufferedCount = chunks.length;
    let size = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
    const result = (complete: boolean) => ({
      bytes: (chunks.length === 1 && chunks[0]) || Buffer.concat(chunks),
      complete,
    });
    // A simulated request may be marked complete before it has pushed its body.
    if (size >= length || (hasArrived(request) && (size > 0 || !length))) return resolve(result(true));
    if (size > 0 && shouldStop(chunks, size)) return resolve(result(false));
    if (request.destroyed) return reject(clientLeft());

    const { push } = request;
    const timer = timeoutMs === undefined ? undefined : setTimeout(finish, timeoutMs, false);
    let isIntercepting = true;
    let hasAsked = false;
    request.on("close", onClose).push = onPush;
    // A small body comes in the same packet as its headers, and is pushed before this runs.
    queueMicrotask(askForMore);

    function onPush(chunk: Buffer | string | null, encoding?: BufferEncoding): boolean {
      if (chunk === null) {
        finish(true);
        if (size > 0) return request.push(null);
        // An empty stream ends at any read, even if it is paused. One that earlier middleware has queued must pass first.
        queueMicrotask(() => request.push(null));
        return false;
      }
      const bytes = typeof chunk === "string" ? Buffer.from(chunk, encoding) : chunk;
      chunks.push(bytes);
      size += bytes.length;
      if (size >= length || shouldStop(chunks, size)) return finish(size >= length);
      // The stream asks its source for more only after a push.
      push.call(request, NOTHING);
      queueMicrotask(askForMore);
      return true;
    }

    function askForMore(): void {
      if (!isIntercepting) return;
      if (!hasAsked && response) actForApplication(request, response);
      hasAsked = true;
      // Asking for more than is buffered takes nothing, unless the stream has ended.
      const last = request.read(request.readableLength + 1);
      if (last === null) return;
      request.unshift(last, request.readableEncoding ?? undefined);
      if (isIntercepting) finish(true);
    }

    /** Returns what `push` does: whether the server may go on reading. */
    function release(): boolean {
      clearTimeout(timer);
      isIntercepting = false;
      request.off("close", onClose).push = push;
      let hasRoom = true;
      for (const chunk of chunks.slice(bufferedCount)) hasRoom = request.push(chunk);
      return hasRoom;
    }

    function finish(complete: boolean): boolean {
      resolve(result(complete));
      return release();
    }

    function onClose(): void {
      reject(clientLeft());
      release();
    }
  });
}

/** Whether the whole body has been pushed. In HTTP/2, `complete` turns true only after it has been read too. */
export function hasArrived(request: IncomingMessage): boolean {
  return (request as unknown as Partial<Http2ServerRequest>).stream?.readableEnded || request.complete;
}

/** What has arrived while earlier middleware was waiting. After `setEncoding`, that is text. */
function bufferedChunks(request: IncomingMessage): Buffer[] {
  if (request.readableLength === 0) return [];
  const { readableBuffer } = request as unknown as { readableBuffer: Iterable<Buffer | string> };
  const encoding = request.readableEncoding ?? undefined;
  return [...readableBuffer].map((chunk) => (typeof chunk === "string" ? Buffer.from(chunk, encoding) : chunk));
}

/** Does what is left to whoever first asks for a body. */
function actForApplication(request: IncomingMessage, response: ServerResponse): void {
  // The server discards the rest of an unread body, but not once it has been asked for. The connection would stall.
  whenWritten(response, () => request.readableDidRead || request.resume());
  if (!awaitsContinue(request, response)) return;
  response.writeContinue();
  // A second 100 would make some clients send the body again.
  response.writeContinue = (done) => done?.();
}

function clientLeft(): Error {
  return new Error("the client left before its request was complete");
}
