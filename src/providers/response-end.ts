import { keepClone } from "../support/body.ts";

// A read of a body that is already in memory resolves within a few microtasks. Bun gives a large one in several chunks.
const MICROTASKS_FOR_A_BUFFERED_READ = 12;
const MAX_BUFFERED_CHUNKS = 8;

/**
 * Returns an equivalent response, and calls `done` when its body ends, fails or is cancelled. For servers that do not
 * report when a response has been sent.
 */
export async function watchBodyEnd(response: Response, request: Request, done: () => void): Promise<Response> {
  // A body in memory is left alone. As a stream it would lose its length, and on Bun its implied type.
  const body = request.method === "HEAD" || (await isInMemory(response)) ? null : response.body;
  if (!body || body.locked) {
    done();
    return response;
  }
  const reader = body.getReader();
  reader.closed.then(done, done);
  if (request.signal.aborted) done();
  else request.signal.addEventListener("abort", done, { once: true });
  const relay = new ReadableStream<Uint8Array<ArrayBuffer>>(
    {
      async pull(controller) {
        const read = await reader.read();
        if (read.done) controller.close();
        else controller.enqueue(read.value);
      },
      cancel: (reason) => reader.cancel(reason),
    },
    { highWaterMark: 0 },
  );
  return new Response(relay, response);
}

async function isInMemory(response: Response): Promise<boolean> {
  let reader: ReadableStreamDefaultReader | undefined;
  try {
    const clone = response.clone();
    keepClone(response, clone);
    reader = clone.body?.getReader();
  } catch {
    // The body is in use. It is for the server to report that.
  }
  for (let chunks = 0; reader && chunks <= MAX_BUFFERED_CHUNKS; chunks++) {
    const read = await resultIfBuffered(reader.read());
    if (read?.done) return true;
    if (!read) break;
  }
  reader?.cancel().catch(() => {});
  return !reader;
}

async function resultIfBuffered<Read>(pending: Promise<Read>): Promise<Read | undefined> {
  let read: Read | undefined;
  // A rejection is ignored here, because the response's own reader gets it too.
  pending.then(
    (result) => {
      read = result;
    },
    () => {},
  );
  for (let turn = 0; !read && turn < MICROTASKS_FOR_A_BUFFERED_READ; turn++) await undefined;
  return read;
}
