import { QosError } from "./errors.ts";

/**
 * Reads a whole body more cheaply than its stream does. Gives undefined, at once or later, unless the body is unread and
 * known to fit in `limit`.
 */
export type SmallBodyReader = (limit: number) => Promise<Uint8Array | undefined> | undefined;

export function concatBytes(chunks: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const result = new Uint8Array(chunks.reduce((size, chunk) => size + chunk.length, 0));
  let offset = 0;
  for (const chunk of chunks) {
    result.set(chunk, offset);
    offset += chunk.length;
  }
  return result;
}

const clones = new WeakMap<object, Request | Response>();

/** Some Node releases cancel the body of the original when its clone is collected. This keeps the clone with `owner`. */
export function keepClone(owner: object, clone: Request | Response): void {
  clones.set(owner, clone);
}

/** Reads a whole body, and stops as soon as it is known to exceed `limit` bytes. */
export async function readBody(message: Request | Response, limit: number): Promise<Uint8Array<ArrayBuffer>> {
  const tooLarge = () => new QosError("too-large", `the body is larger than ${limit} bytes`);
  if (Number(message.headers.get("content-length")) > limit) throw tooLarge();
  const reader = message.body?.getReader();
  const chunks: Uint8Array[] = [];
  let size = 0;
  for (let read = await reader?.read(); read && !read.done; read = await reader?.read()) {
    size += read.value.length;
    if (size > limit) throw tooLarge();
    chunks.push(read.value);
  }
  return concatBytes(chunks);
}

/** `application/json` for `Application/JSON; charset=utf-8`; empty when there is no header. */
export function mediaType(header: string | null | undefined): string {
  if (header === "application/json") return header;
  return (header ?? "").split(";", 1)[0]?.trim().toLowerCase() ?? "";
}
