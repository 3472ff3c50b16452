import { concatBytes } from "../support/body.ts";
import { quote } from "../support/text.ts";

/** All of a body or, if `complete` is false, its start. */
export interface BodyBytes {
  readonly bytes: Uint8Array;
  readonly complete: boolean;
}

/** Returns undefined unless all of `bytes` is valid, and fits in `limit` when decompressed. */
export type SyncDecompressor = (bytes: Uint8Array, format: CompressionFormat, limit: number) => Uint8Array | undefined;

let utf8: TextDecoder | undefined;

/** Decompresses up to a little past `limit` bytes. Incomplete if the encoding is unknown or the data corrupt or cut. */
export async function decompress(
  bytes: Uint8Array,
  encoding: string,
  limit: number,
  sync?: SyncDecompressor,
): Promise<BodyBytes> {
  const format = formatOf(encoding, bytes);
  const whole = sync?.(bytes, format, limit);
  if (whole) return { bytes: whole, complete: true };
  const chunks: Uint8Array[] = [];
  try {
    const stream = new Blob([bytes as BlobPart]).stream().pipeThrough(new DecompressionStream(format));
    const reader = stream.getReader();
    for (let size = 0; size <= limit; ) {
      const { done, value } = await reader.read();
      if (done) return { bytes: concatBytes(chunks), complete: true };
      chunks.push(value);
      size += value.length;
    }
    await reader.cancel();
  } catch {
    // The output before the failure still shows what kind of body it is.
  }
  return { bytes: concatBytes(chunks), complete: false };
}

function formatOf(encoding: string, [first = 0, second = 0]: Uint8Array): CompressionFormat {
  // Some clients send deflate without its zlib header.
  if (encoding === "deflate")
    return (first & 15) === 8 && (first * 256 + second) % 31 === 0 ? "deflate" : "deflate-raw";
  return (encoding === "x-gzip" ? "gzip" : encoding === "br" ? "brotli" : encoding) as CompressionFormat;
}

export interface Decodings {
  readonly texts: readonly string[];
  /** Why a Java parser might decode the body to a text that is not in `texts`. */
  readonly ambiguity?: string;
}

/** Decodes a body in each way a parser might: some assume UTF-8, some detect UTF-16 and UTF-32, some obey `charset`. */
export function decodeAll(bytes: Uint8Array, contentType: string): Decodings {
  utf8 ??= new TextDecoder();
  const plain = utf8.decode(bytes);
  const wide = decodeWide(bytes);
  const texts = wide === undefined ? [plain] : [wide, plain];
  const [charset, another] = contentType.includes(";") ? nonUnicodeCharsets(contentType) : [];
  if (another !== undefined) return { texts, ambiguity: "it has several charsets" };
  if (charset !== undefined) {
    try {
      texts.push(new TextDecoder(charset).decode(bytes));
    } catch {
      return { texts, ambiguity: `its charset ${quote(charset)} is unknown` };
    }
    return isValid(bytes, charset) ? { texts } : { texts, ambiguity: `it is not valid ${quote(charset)}` };
  }
  // Java's JSON parsers read overlong UTF-8 sequences as the ASCII characters that they encode.
  const broken = wide === undefined && plain.includes("\ufffd") && !isValid(bytes, "utf-8");
  return broken ? { texts, ambiguity: "it is not valid UTF-8" } : { texts };
}

function nonUnicodeCharsets(contentType: string): string[] {
  const named = [...contentType.matchAll(/charset\s*=\s*["']?([^\s"';,]*)/gi)].map(([, name = ""]) => name);
  return named.filter((name) => !/^(?:binary|utf-?(?:8|(?:16|32)(?:[bl]e)?))?$/i.test(name));
}

function isValid(bytes: Uint8Array, charset: string): boolean {
  try {
    new TextDecoder(charset, { fatal: true }).decode(bytes);
    return true;
  } catch {
    return false;
  }
}

/** Decodes UTF-16 or UTF-32. JSON starts with a byte order mark or with ASCII, whose zero bytes show the encoding. */
function decodeWide(bytes: Uint8Array): string | undefined {
  const [a, b] = [bytes[0], bytes[1]];
  const littleEndian = (a === 0xff && b === 0xfe) || (a !== 0 && b === 0);
  if (!littleEndian && a !== 0 && !(a === 0xfe && b === 0xff)) return undefined;
  const width = (littleEndian ? bytes[2] === 0 && bytes[3] === 0 : b === 0) ? 4 : 2;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let text = "";
  for (let at = 0; at + width <= bytes.length; at += width) {
    const point = width === 4 ? view.getUint32(at, littleEndian) : view.getUint16(at, littleEndian);
    text += point > 0x10ffff ? "\ufffd" : String.fromCodePoint(point);
  }
  return text.replace(/^\ufeff/, "");
}
