import type { Logger } from "../observe/logging/logging.ts";
import type { SmallBodyReader } from "../support/body.ts";
import { QosError } from "../support/errors.ts";
import { quote } from "../support/text.ts";
import { type BodyInfo, bodyInfoOf, encodingOf, type HeaderReader, isJsonType, kindOf } from "./body-info.ts";
import type { ClassChecker } from "./class-checker.ts";
import { type BodyBytes, decodeAll, decompress, type SyncDecompressor } from "./decode.ts";
import { MAX_DEPTH, type ResolvedSerializationOptions } from "./options.ts";
import { type PeekOptions, peek } from "./peek.ts";
import { type ScanHandler, scanText, scanValue } from "./scan.ts";
import { isNotJson, mayBeJson } from "./sniff.ts";

const UNCHECKED_WARNING_INTERVAL = 60_000;
/** How long to wait for a body of unknown length, whose sender may be waiting for a reply. STRICT has no limit. */
const PEEK_TIMEOUT_MS = { json: 1000, undeclared: 100 };
/** If a body may still be JSON after this many chunks, the rest is read without sniffing its start again. */
const MAX_SNIFFED_CHUNKS = 16;

/** Gives undefined if other code has read the body and left no copy. */
type Peek = (options: PeekOptions) => Promise<BodyBytes | undefined>;

/** A request, and the ways to read its body that leave it readable. */
export interface CheckedRequest {
  readonly request: Request;
  readonly smallBody: SmallBodyReader;
  readonly peekBody: Peek;
}

interface BodyCheckDependencies {
  readonly classes: ClassChecker;
  readonly logger: Logger;
  readonly decompressSync: SyncDecompressor | undefined;
}

/** Reads bodies and scans them. Each check throws a QosError: "serialization-refused", or "too-large". */
export class BodyCheck {
  /**
   * The full check is for what may stand in front of Java, whose parsers take almost anything for JSON. The basic check
   * reads only bodies of a JSON type, and refuses only what is plainly an attack.
   */
  readonly full: boolean;
  /** The most bytes of a body that are checked. */
  readonly limit: number;
  readonly #options: ResolvedSerializationOptions;
  readonly #active: boolean;
  readonly #strict: boolean;
  readonly #scanHandler: ScanHandler;
  readonly #deps: BodyCheckDependencies;
  #nextWarningAt = 0;

  constructor(kind: "basic" | "full", options: ResolvedSerializationOptions, deps: BodyCheckDependencies) {
    const { status, checkSerializable, maxDepth } = options;
    this.full = kind === "full";
    this.limit = options.maxBodySize;
    this.#options = options;
    this.#active = status !== "DISABLE" || checkSerializable;
    this.#strict = status === "STRICT";
    this.#deps = deps;
    const caveat = this.full ? "" : " Setting such an option also turns on the full check of bodies.";
    this.#scanHandler = {
      maxDepth,
      onClassMarker: (value, key) => deps.classes.check(value, { reportOnly: key === "class" && !this.full, caveat }),
      onPollution(key) {
        if (!checkSerializable) return;
        const remedy = "To let it through, set serialization.checkSerializable to false.";
        throw new QosError("serialization-refused", `the key ${key} could pollute a prototype. ${remedy}${caveat}`);
      },
      onTooDeep() {
        const remedy =
          maxDepth < MAX_DEPTH
            ? "raise serialization.maxDepth"
            : 'set serialization.status to "DISABLE" and checkSerializable to false, since maxDepth is at its highest';
        throw new QosError(
          "serialization-refused",
          `the JSON is nested deeper than ${maxDepth} (serialization.maxDepth). To let it through, ${remedy}`,
        );
      },
      onAmbiguity: (reason) => this.#reportUnchecked(reason),
    };
  }

  /** Whether a body with these headers needs checking. It runs on every call, so it must be cheap. */
  shouldCheck(header: HeaderReader): boolean {
    if (!this.#active) return false;
    if (!this.full) return isJsonType(header("content-type"));
    const kind = kindOf(header("content-type"));
    if (kind === "json" || kind === "framed") return kind === "json";
    if (kind === "stream") return Boolean(header("content-length"));
    // A chunked body may be one direction of a duplex stream, which would stall if it were buffered to its end.
    return this.#strict || !header("transfer-encoding");
  }

  /** Checks a raw, possibly compressed body. */
  async checkBody(body: Uint8Array, header: HeaderReader): Promise<void> {
    return this.#checkEncoded({ bytes: body, complete: true }, bodyInfoOf(header));
  }

  /** Checks a request without consuming its body. Returns undefined if it needs no check. */
  checkRequest(source: CheckedRequest): Promise<void> | undefined {
    if (!this.#active) return undefined;
    const { headers } = source.request;
    const contentType = headers.get("content-type") ?? "";
    // `smallBody` waits for the whole body, so it is used only for JSON, which is read to its end anyway.
    // The check of any other body may stop after the first bytes.
    const body = isJsonType(contentType) ? source.smallBody(this.limit) : undefined;
    if (!body) return this.#checkAsStream(source);
    const encoding = encodingOf(headers.get("content-encoding"));
    return body.then((bytes) => {
      if (!bytes) return this.#checkAsStream(source);
      const info = { kind: "json", contentType, encoding, length: bytes.length } as const;
      const whole = { bytes, complete: true };
      return encoding ? this.#checkEncoded(whole, info) : this.#checkPlain(whole, info);
    });
  }

  /** Checks a body that `shouldCheck` has selected. Returns undefined if the headers decide, so that nothing waits. */
  checkStream(peekBody: Peek, header: HeaderReader, fromFetch = false): Promise<void> | undefined {
    const info = bodyInfoOf(header);
    const isTooLarge = info.kind === "json" && info.length !== undefined && info.length > this.limit;
    if (!isTooLarge) return this.#peekAndCheck(peekBody, info, fromFetch);
    if (this.#strict) return (async () => this.#reportTooLarge())();
    return void this.#reportTooLarge();
  }

  /** For a body that other code has read, leaving no copy to check. */
  async reportConsumed({ length }: Pick<BodyInfo, "length">): Promise<void> {
    if (length !== 0) this.#reportUnchecked("it was read before it reached the check");
  }

  /** Checks a response if `shouldCheck` selects it, and returns it with its body unconsumed. */
  async checkResponse(response: Response): Promise<Response> {
    // A chunked response is checked too, because `peek` stops waiting for one that stalls.
    const wanted = this.shouldCheck((name) => (name === "transfer-encoding" ? null : response.headers.get(name)));
    try {
      const header = (name: string) => response.headers.get(name);
      if (wanted && response.body) await this.checkStream((options) => peek(response, options), header, true);
      return response;
    } catch (error) {
      response.body?.cancel().catch(() => {});
      throw error;
    }
  }

  /** Checks JSON that is parsed already. */
  checkValue(value: unknown): void {
    if (this.#active) scanValue(value, this.#scanHandler);
  }

  #checkAsStream(source: CheckedRequest): Promise<void> | undefined {
    const header = (name: string) => source.request.headers.get(name);
    return this.shouldCheck(header) ? this.checkStream((options) => source.peekBody(options), header) : undefined;
  }

  async #peekAndCheck(peekBody: Peek, info: BodyInfo, fromFetch: boolean): Promise<void> {
    const { kind, length, encoding } = info;
    const canSniff = kind !== "json" && (fromFetch || !encoding);
    const body = await peekBody({
      shouldStop: (chunks, size) =>
        size > this.limit || (canSniff && chunks.length <= MAX_SNIFFED_CHUNKS && isNotJson(chunks, info)),
      timeoutMs:
        this.#strict || length !== undefined ? undefined : PEEK_TIMEOUT_MS[kind === "json" ? kind : "undeclared"],
    });
    if (!body) return this.reportConsumed(info);
    // fetch decompresses the encodings that it knows, but leaves the Content-Encoding header in place.
    const decoded = !encoding || (fromFetch && /^(?:(?:x-)?gzip|deflate|br)$/.test(encoding) && !isGzip(body.bytes));
    if (decoded || (fromFetch && !isNotJson([body.bytes], info))) this.#checkPlain(body, info);
    else await this.#checkEncoded(body, info);
  }

  async #checkEncoded(body: BodyBytes, info: BodyInfo): Promise<void> {
    const { encoding, kind } = info;
    if (!encoding || body.bytes.length === 0) return this.#checkPlain(body, info);
    const decompressed = await decompress(body.bytes, encoding, this.limit, this.#deps.decompressSync);
    if (kind !== "json" && isNotJson([decompressed.bytes], info)) return;
    if (Math.max(body.bytes.length, decompressed.bytes.length) > this.limit) return this.#reportTooLarge();
    if (decompressed.complete) return this.#checkPlain({ bytes: decompressed.bytes, complete: body.complete }, info);
    this.#reportUnchecked(`it cannot be decompressed as ${quote(encoding)}`);
    // The next server may accept the partial output, or ignore Content-Encoding, so both forms are checked.
    this.#checkPlain(decompressed, info);
    this.#checkPlain(body, info);
  }

  #checkPlain({ bytes, complete }: BodyBytes, info: BodyInfo): void {
    if (info.kind !== "json" && isNotJson([bytes], info)) return;
    if (bytes.length > this.limit) {
      this.#reportTooLarge();
      return;
    }
    const { texts, ambiguity } = decodeAll(bytes, info.contentType);
    if (info.kind !== "json" && !mayBeJson(texts, info)) return;
    for (const text of texts) scanText(text, this.#scanHandler);
    if (ambiguity || !complete) this.#reportUnchecked(ambiguity ?? "it was still arriving");
  }

  #reportTooLarge(): void {
    this.#reportUnchecked(`it is larger than ${this.limit} bytes (serialization.maxBodySize)`, "too-large");
  }

  #reportUnchecked(reason: string, code: "too-large" | "serialization-refused" = "serialization-refused"): void {
    if (this.#strict)
      throw new QosError(
        code,
        `the body cannot be checked: ${reason}. serialization.status is STRICT, which refuses that`,
      );
    if (this.#options.status === "DISABLE" || Date.now() < this.#nextWarningAt) return;
    this.#nextWarningAt = Date.now() + UNCHECKED_WARNING_INTERVAL;
    this.#deps.logger.warn(
      `[Serialization Security] A body could not be checked in full, which STRICT refuses: ${reason}.`,
    );
  }
}

function isGzip(bytes: Uint8Array): boolean {
  return bytes[0] === 0x1f && bytes[1] === 0x8b;
}
