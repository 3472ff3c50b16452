import type { IncomingMessage, ServerResponse } from "node:http";
import type { BodyCheck } from "../../src/serialization/body-check.ts";
import { bodyInfoOf, type HeaderReader } from "../../src/serialization/body-info.ts";
import { hasArrived, peekBody } from "../node/peek-body.ts";
import { awaitsContinue } from "../node/responses.ts";

interface NodeRequest {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  /** What a body parser has made of the body, if one has run. */
  readonly parsedBody?: unknown;
}

/** Checks the body of a request to a node:http server. Returns undefined if there is nothing to wait for. */
export function checkNodeRequest(
  check: BodyCheck,
  { request, response, parsedBody }: NodeRequest,
  header: HeaderReader,
): Promise<void> | undefined {
  if (!hasBody(request, header) || !check.shouldCheck(header)) return undefined;
  if (request.readableEnded && parsedBody !== undefined) return checkParsed(check, parsedBody, header);
  const hasLostBytes = request.readableDidRead && request.readableLength !== Number(header("content-length"));
  if (request.readableEnded || hasLostBytes) return check.reportConsumed(bodyInfoOf(header));
  // Whether to ask for the body is the application's decision.
  if (!check.full && awaitsContinue(request, response)) return undefined;
  // The full check has no time limit here, so that a slow sender cannot get past the sidecar.
  const limits = check.full && { timeoutMs: undefined };
  return check.checkStream((options) => peekBody(request, response, { ...options, ...limits }), header);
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
