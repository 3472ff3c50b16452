// What a client can send. A request is described by plain data, so that a failure prints it.
import { gzipSync } from "node:zlib";

export const SIZES = { empty: 0, small: 60, medium: 300_000, large: 2_000_000 };

const padded = (start, end) => (size) => Buffer.from(start.padEnd(size - end.length, "x") + end);
const JSON_BODY = padded('{"class":"sun.hat","text":"', '"}');
/** Text that the full check would refuse. Only a body of a JSON type is checked by default. */
const GADGET = padded('{"@type":"com.sun.rowset.JdbcRowSetImpl","text":"', '"}');

/** `json` marks the types that edge-qos reads before the handler runs. */
export const TYPES = {
  json: { json: true, headers: { "content-type": "application/json" }, make: JSON_BODY },
  vendorJson: { json: true, headers: { "content-type": "application/vnd.api+json; charset=utf-8" }, make: JSON_BODY },
  brokenJson: { json: true, headers: { "content-type": "application/json" }, make: padded('{"class":', "") },
  gzippedJson: {
    json: true,
    headers: { "content-type": "application/json", "content-encoding": "gzip" },
    make: (size) => gzipSync(JSON_BODY(size)),
  },
  ndjson: { headers: { "content-type": "application/x-ndjson" }, make: GADGET },
  text: { headers: { "content-type": "text/plain" }, make: GADGET },
  untyped: { headers: {}, make: GADGET },
  form: { headers: { "content-type": "application/x-www-form-urlencoded" }, make: padded("a=", "") },
  multipart: {
    headers: { "content-type": "multipart/form-data; boundary=b" },
    make: padded('--b\r\nContent-Disposition: form-data; name="a"\r\n\r\n', "\r\n--b--\r\n"),
  },
  binary: { headers: { "content-type": "image/png" }, make: (size) => Buffer.alloc(size, 0x89) },
};

/** The method, headers and body of a request. One without a `type` has no body. */
export function build({ method, type, size = "small", framing = "length", expect, earlier, headers, body }) {
  const made = type && (size === "empty" ? Buffer.alloc(0) : TYPES[type].make(SIZES[size]));
  const bytes = body === undefined ? made : Buffer.from(body);
  return {
    method: method ?? (type ? "POST" : "GET"),
    body: bytes,
    headers: {
      ...TYPES[type]?.headers,
      ...(type && (framing === "length" ? { "content-length": bytes.length } : { "transfer-encoding": "chunked" })),
      ...(expect && { expect: "100-continue" }),
      ...(earlier && { "x-earlier": earlier }),
      ...headers,
    },
  };
}
