// The Request and Response of @hono/node-server are light stand-ins, until other code clones them or asks for a stream.
// That costs five times the rest of a call, empties the IncomingMessage, which handlers may read instead, and changes how
// the response's headers are spelled. These functions do without it.

import type { IncomingMessage, ServerResponse } from "node:http";
import type { PeekOptions } from "../../src/serialization/peek.ts";
import { peekBody } from "./peek-body.ts";

/** The message in the bindings will not do: a middleware may have passed on another Request, with another body. */
const messageOf = privateMember<IncomingMessage>("incomingKey");
const partsOf = privateMember<[status: number, body: unknown]>("cache");

const TO_THE_END: PeekOptions = { shouldStop: () => false };

/** What @hono/node-server passes after the request. */
export type Bindings = { incoming?: IncomingMessage; outgoing?: ServerResponse } | null | undefined;

export function smallBodyOf(bindings: Bindings, request: Request, limit: number, readAgain: boolean) {
  const incoming = unreadMessageOf(request);
  if (!incoming) return undefined;
  const { headers } = incoming;
  if (!(Number(headers["content-length"]) <= limit) || headers["transfer-encoding"]) return undefined;
  if (!readAgain) return request.arrayBuffer().then((buffer) => new Uint8Array(buffer));
  return peekBody(incoming, bindings?.outgoing, TO_THE_END).then(({ bytes }) => bytes);
}

export function peekRequest(bindings: Bindings, request: Request, options: PeekOptions) {
  const incoming = unreadMessageOf(request);
  return incoming && peekBody(incoming, bindings?.outgoing, options);
}

export function hasBodyInMemory(response: Response): boolean {
  const body = partsOf(response)?.[1];
  return body === null || typeof body === "string" || body instanceof Uint8Array || body instanceof Blob;
}

function unreadMessageOf(request: Request): IncomingMessage | undefined {
  const incoming = messageOf(request);
  if (!incoming || request.bodyUsed) return undefined;
  const idle = incoming.readableFlowing === null && !incoming.readableDidRead && !incoming.destroyed;
  // Some hosts put the body in `rawBody`, and @hono/node-server then reads it from there.
  return idle && !incoming.readableEncoding && !("rawBody" in incoming) ? incoming : undefined;
}

/**
 * Returns a function that reads a private member. If the library's internals change, it gives undefined, and callers
 * fall back on a clone. It remembers the key, because listing an object's keys for every call is slow.
 */
function privateMember<Value>(name: string): (owner: object) => Value | undefined {
  let key: symbol | undefined;
  return (owner) => {
    if (!key || !(key in owner))
      key = Object.getOwnPropertySymbols(owner).find(({ description }) => description === name);
    return key && Reflect.get(owner, key);
  };
}
