import type { IncomingMessage, ServerResponse } from "node:http";
import type { BodyBytes } from "../../src/serialization/decode.ts";
import type { PeekOptions } from "../../src/serialization/peek.ts";
import { awaitsContinue, whenWritten } from "./responses.ts";

const NOTHING = Buffer.alloc(0);

/**
 * Gives the start of a body, or all of it, and leaves the request unread. Reading bytes and putting them back would not:
 * listeners would get them twice, and other libraries would refuse the stream as used. So this intercepts the chunks
 * that the server pushes. When it has seen enough, it gives `schedule` the function that pushes them on.
 */
export function peekBody(
  request: IncomingMessage,
  response: ServerResponse | undefined,
  { shouldStop, timeoutMs }: PeekOptions,
  schedule: (release: () => void) => void = queueMicrotask,
): Promise<BodyBytes> {
  return new Promise((resolve, reject) => {
    const length = Number(request.headers["content-length"]);
    const chunks = bufferedChunks(request);
    let size = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
    const result = (complete: boolean) => ({
      bytes: (chunks.length === 1 && chunks[0]) || Buffer.concat(chunks),
      complete,
    });
    if (size >= length || hasArrived(request)) return resolve(result(true));
    if (size > 0 && shouldStop(chunks, size)) return resolve(result(false));
    if (request.destroyed) return reject(clientLeft());

    const { push } = request;
    const held: (Buffer | null)[] = [];
    const timer = timeoutMs === undefined ? undefined : setTimeout(finish, timeoutMs, false);
    let hasAsked = false;
    let isFinished = false;
    request.on("close", onClose).push = onPush;
    // A small body comes in the same packet as its headers, and is pushed before this runs.
    queueMicrotask(askForMore);

    function onPush(chunk: Buffer | string | null, encoding?: BufferEncoding): boolean {
      const bytes = typeof chunk === "string" ? Buffer.from(chunk, encoding) : chunk;
      held.push(bytes);
      if (isFinished) return false;
      if (bytes) {
        chunks.push(bytes);
        size += bytes.length;
      }
      const complete = !bytes || size >= length;
      if (complete || shouldStop(chunks, size)) finish(complete);
      else {
        // The stream asks its source for more only after a push.
        push.call(request, NOTHING);
        queueMicrotask(askForMore);
      }
      return true;
    }

    function askForMore(): void {
      if (isFinished) return;
      if (!hasAsked && response) actForApplication(request, response);
      hasAsked = true;
      // Asking for more than is buffered takes nothing.
      request.read(request.readableLength + 1);
    }

    function finish(complete: boolean): void {
      stop();
      resolve(result(complete));
    }

    function onClose(): void {
      stop();
      reject(clientLeft());
    }

    function stop(): void {
      isFinished = true;
      clearTimeout(timer);
      request.off("close", onClose);
      schedule(() => {
        request.push = push;
        for (const chunk of held) request.push(chunk);
      });
    }
  });
}

/** Whether the whole body has been pushed. `complete` says that too late in HTTP/2, and too soon in simulated requests. */
export function hasArrived(request: IncomingMessage): boolean {
  return (request as { _readableState?: { ended: boolean } })._readableState?.ended ?? request.complete;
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
