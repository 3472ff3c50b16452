// The only differences that a comparison lets pass. The README's "What it changes in your app" lists each.
import { TYPES } from "./requests.js";

const isFraming = (name) => /^(content-length|transfer-encoding)\b/i.test(name);
const isChunked = (lines) => lines?.some((line) => /^transfer-encoding/i.test(line));

/** Returns copies of the two outcomes, without what may differ between them. */
export function withoutAllowed({ behaviour, type, version, traits }, without, withQos) {
  const both = structuredClone([without, withQos]);
  if (traits.proxy) both.forEach(forgetHop);
  if (!without.response) return both;
  const dropHeaders = (matches) => {
    for (const { response } of both) response.headers = response.headers.filter((line) => !matches(line));
  };

  if (traits.proxy && version === "1.0") dropHeaders(isFraming);

  // @hono/node-server guesses the type and the length of a stream differently once it has been relayed.
  if (traits.relaysStreams && /stream|broken|echo|endless/i.test(behaviour))
    dropHeaders((line) => isFraming(line) || /^content-type/i.test(line));

  // The rest follows from a JSON body having arrived before the handler runs.
  if (!TYPES[type]?.json) return both;

  // A body that is passed on may get a length, now that the runtime knows it. It may never lose one.
  if (behaviour === "echo" && isChunked(without.response.headers)) dropHeaders(isFraming);
  if (isChunked(without.events.upstream?.[0].headers))
    for (const { events } of both)
      for (const seen of events.upstream ?? []) seen.headers = seen.headers.filter((line) => !isFraming(line));

  // A connection may stay open where the runtime would have closed it on an unread body. It may never close instead.
  if (!without.next && withQos.next) {
    dropHeaders((line) => line === "connection: close");
    both[0].next = withQos.next;
  }
  return both;
}

/** A proxy has its own connections, with their own headers. It spells names in lower case, and adds X-Forwarded-For. */
function forgetHop({ response, events }) {
  const isOfHop = (text) => /^(connection|keep-alive|expect|x-forwarded-for)\b/i.test(text);
  const endToEnd = (lines) =>
    lines
      .filter((line) => !isOfHop(line))
      .map((line) => line.toLowerCase())
      .sort();
  if (response) response.headers = endToEnd(response.headers);
  for (const event of events.handler ?? [])
    if (event.headers) event.headers = endToEnd(event.headers.map((pair) => pair.join(": ")));
}
