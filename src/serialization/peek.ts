import { concatBytes, keepClone } from "../support/body.ts";
import type { BodyBytes } from "./decode.ts";

export interface PeekOptions {
  /** Called after each chunk. */
  shouldStop(chunks: readonly Uint8Array[], size: number): boolean;
  /** Reading stops after this long, even if the body has not ended. */
  readonly timeoutMs?: number | undefined;
}

/** Reads the start of a body, or all of it, without consuming the message's own stream. */
export async function peek(message: Request | Response, { shouldStop, timeoutMs }: PeekOptions): Promise<BodyBytes> {
  const clone = message.clone();
  const reader = clone.body?.getReader();
  if (!reader || !message.body) return { bytes: new Uint8Array(), complete: true };
  keepClone(message.body, clone);

  let complete = true;
  function stop(): void {
    complete = false;
    // cancel() ends a pending read at once. It is not awaited: it settles only when the original stream is done too.
    reader?.cancel().catch(() => {});
  }
  const timer = timeoutMs === undefined ? undefined : setTimeout(stop, timeoutMs);
  const chunks: Uint8Array[] = [];
  try {
    for (let size = 0; complete; ) {
      const { done, value } = await reader.read();
      if (done) break;
      chunks.push(value);
      size += value.length;
      if (shouldStop(chunks, size)) stop();
    }
  } finally {
    clearTimeout(timer);
  }
  return { bytes: (chunks.length === 1 && chunks[0]) || concatBytes(chunks), complete };
}
