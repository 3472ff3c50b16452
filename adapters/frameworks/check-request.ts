import type { IncomingMessage, ServerResponse } from "node:http";
import type { BodyCheck } from "../../src/serialization/body-check.ts";
import { bodyInfoOf, type HeaderReader } from "../../src/serialization/body-info.ts";
import type { PeekOptions } from "../../src/serialization/peek.ts";
import { hasArrived, peekBody } from "../node/peek-body.ts";
import { awaitsContinue } from "../node/responses.ts";

interface NodeRequest {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  /** What a body parser has made of the body, if one has run. */
  readonly parsedBody?: unknown;
}

/** A request may pass the middleware of several services. Its body is held only by the first. */
const checkedBy = new WeakMap<IncomingMessage, BodyCheck>();

/**
 * Checks the body of a request to a node:http server. Returns undefined if there is nothing to wait for. If it holds
 * some of the body back, it gives `onHold` the function that releases it.
 */
export function checkNodeRequest(
  check: BodyCheck,
  { request, response, parsedBody }: NodeRequest,
  header: HeaderReader,
  onHold: (release: () => void) => void,
): Promise<void> | undefined {
  if (!hasBody(request, header) || !check.shouldCheck(header)) return undefined;
  // A mock request in a unit test is no stream, and has only a parsed body.
  if (request.readableEnded ?? true)
    return parsedBody === undefined ? check.reportConsumed(bodyInfoOf(header)) : checkParsed(check, parsedBody, header);
  if (checkedBy.get(request) === check) return undefined;
  // Whether to ask for the body is the application's decision.
  if (!check.full && awaitsContinue(request, response)) return undefined;
  checkedBy.set(request, check);
  // The full check has no time limit here, so that a slow sender cannot get past the sidecar.
  const limits = check.full && { timeoutMs: undefined };
  const peek = (options: PeekOptions) => peekBody(request, response, { ...options, ...limits }, onHold);
  if (!request.readableDidRead) return check.checkStream(peek, header);
  // Earlier middleware has read some of the body, and may have put it back. What is left is checked either way.
  return check.checkStream(async (options) => {
    const [body, info] = [await peek(options), bodyInfoOf(header)];
    if (body.complete && body.bytes.length < (info.length ?? 0)) await check.reportConsumed(info);
    return body;
  }, header);
}

function hasBody(request: IncomingMessage, header: HeaderReader): boolean {
  if (header("content-length")) return Number(header("content-length")) > 0;
  const mayHaveBody =
    request.httpVersionMajor > 1
      ? request.method !== "GET" && request.method !== "HEAD"
      : Boolean(header("transfer-encoding"));
  const isEmpty = () => hasArrived(request) && request.readableLength === 0 && !request.readableDidRead;
  return mayHaveBody && !isEmpty();
}

/** A body parser has already read the body and decompressed it. */
async function checkParsed(check: BodyCheck, body: unknown, header: HeaderReader): Promise<void> {
  if (typeof body !== "string" && !Buffer.isBuffer(body)) return check.checkValue(body);
  const type = Buffer.isBuffer(body) ? header("content-type") : "application/json";
  return check.checkBody(Buffer.from(body), (name) => (name === "content-type" ? type : undefined));
}
