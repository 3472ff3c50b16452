import { mediaType } from "../support/body.ts";

export type HeaderReader = (name: string) => string | null | undefined;

/**
 * `json` is a declared JSON type. `default` is a type that clients send when the caller sets none. `stream` is a
 * sequence of messages, and `framed` is such a sequence in binary frames.
 */
export type BodyKind = "json" | "default" | "other" | "stream" | "framed";

/** A body's type, encoding and length, from its headers. */
export interface BodyInfo {
  readonly kind: BodyKind;
  readonly contentType: string;
  readonly encoding: string | undefined;
  readonly length: number | undefined;
}

const FRAMED = /^application\/(?:grpc(?:-web(?:-text)?)?(?:\+\w+)?|connect\+\w+)$/;
const STREAM = /^(?:text\/event-stream|application\/(?:x-)?(?:ndjson|jsonl|jsonlines|json-seq|stream\+json))$/;
const JSON_TYPE = /[/+]json$/;
const DEFAULT_TYPES = new Set(["", "text/plain", "application/x-www-form-urlencoded"]);

export function kindOf(contentType: string | null | undefined): BodyKind {
  if (contentType === "application/json") return "json";
  const type = mediaType(contentType);
  if (FRAMED.test(type)) return "framed";
  if (STREAM.test(type)) return "stream";
  if (type.includes("json")) return "json";
  return DEFAULT_TYPES.has(type) ? "default" : "other";
}

/** `application/json` and the likes of `application/ld+json`, but no sequence of JSON texts. */
export function isJsonType(contentType: string | null | undefined): boolean {
  return (
    contentType === "application/json" || (JSON_TYPE.test(mediaType(contentType)) && kindOf(contentType) === "json")
  );
}

export function encodingOf(contentEncoding: string | null | undefined): string | undefined {
  const encoding = contentEncoding?.trim().toLowerCase();
  return encoding && encoding !== "identity" ? encoding : undefined;
}

export function bodyInfoOf(header: HeaderReader): BodyInfo {
  const contentType = header("content-type") ?? "";
  const length = header("content-length");
  return {
    kind: kindOf(contentType),
    contentType,
    encoding: encodingOf(header("content-encoding")),
    length: length ? Number(length) : undefined,
  };
}
