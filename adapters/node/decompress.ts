import { gunzipSync, inflateRawSync, inflateSync } from "node:zlib";
import type { SyncDecompressor } from "../../src/serialization/decode.ts";

const FORMATS = new Map([
  ["gzip", gunzipSync],
  ["deflate", inflateSync],
  ["deflate-raw", inflateRawSync],
]);

/** What zlib returns with the option `info`. */
type WithInfo = { buffer: Buffer; engine: { bytesWritten: number } } | undefined;

export const decompressSync: SyncDecompressor = (bytes, format, limit) => {
  try {
    const result = FORMATS.get(format)?.(bytes, { maxOutputLength: limit, info: true }) as WithInfo;
    // zlib ignores what follows the compressed data.
    return result?.engine.bytesWritten === bytes.length ? result.buffer : undefined;
  } catch {
    return undefined;
  }
};
