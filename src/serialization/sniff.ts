import { concatBytes } from "../support/body.ts";
import type { BodyInfo } from "./body-info.ts";
import { decodeAll } from "./decode.ts";

const SNIFFED_BYTES = 1024;

// What lenient parsers skip: white space, comments, and the guard against script inclusion.
const IGNORED_PREFIX = /[\s\b]+|\/\*.*?(?:\*\/|$)|(?:\/\/|#)[^\n\r]*|\)\]\}',?/sy;
// Binary data that happens to start with a bracket soon shows bytes that are not text.
const JSON_START = /(?:(?:Tree)?Set\s*)?[[{][^"'/#\ufffd]*(?:["'/#]|$)/y;
const TRUNCATED_START = /^(?:\/|\)\]?\}?|\ufffd|(?:T|Tr|Tre|Tree)?(?:S|Se|Set\s*)?)$/;

/** Whether the start of a body shows that no parser would take it for a JSON object or array. */
export function isNotJson(chunks: readonly Uint8Array[], info: BodyInfo): boolean {
  const start = concatBytes(chunks.map((chunk) => chunk.subarray(0, SNIFFED_BYTES))).subarray(0, SNIFFED_BYTES);
  // Fewer than four bytes do not show their encoding.
  if (start.length < 4 || hasUnreadableCharset(info)) return false;
  // The start may end in the middle of a character, which is no sign of binary data.
  return decodeAll(start, info.contentType).texts.every(
    (text) => startsLikeJson(text.replace(/\ufffd$/, "")) === false,
  );
}

/** Whether any decoding of a whole body may be a JSON object or array. */
export function mayBeJson(texts: readonly string[], info: BodyInfo): boolean {
  return texts.some(startsLikeJson) || hasUnreadableCharset(info);
}

/** Whether the charset is unknown or ambiguous, so that not even a bracket can be recognized. */
function hasUnreadableCharset({ contentType }: BodyInfo): boolean {
  return decodeAll(new Uint8Array(), contentType).ambiguity !== undefined;
}

/** Whether a text starts as a JSON object or array does; undefined if it ends too soon to tell. */
function startsLikeJson(text: string): boolean | undefined {
  let start = 0;
  for (IGNORED_PREFIX.lastIndex = 0; IGNORED_PREFIX.test(text); ) start = IGNORED_PREFIX.lastIndex;
  JSON_START.lastIndex = start;
  return JSON_START.test(text) || (TRUNCATED_START.test(text.slice(start)) ? undefined : false);
}
