// The cases that every wrapper gets. `traits` say what its server and its application can do:
// - `node`: the application has Node's request and response, and not a fetch handler.
// - `http2`: the server speaks only HTTP/2.
// - `sockets`: it accepts WebSockets.
// - `seesClientLeave`: it tells a handler that is waiting when the client has left.
// - `ignoresExpect`: it never sends 100 Continue.
// - `stallsOnUnread`: it neither discards the rest of a body that nobody reads, nor closes the connection.
// - `routesLate`: it runs a handler only after a pause, in which a body that is flowing is lost.
// - `outermost`: none of the application's code runs before edge-qos.
// - `relaysStreams`, `proxy`: see allowed.js.
import fc from "fast-check";
import { SIZES, TYPES } from "./requests.js";

/** Every combination of the members' values. */
function cross(choices) {
  return Object.entries(choices).reduce(
    (cases, [name, values]) => cases.flatMap((each) => [values].flat().map((value) => ({ ...each, [name]: value }))),
    [{}],
  );
}

const FRAMINGS = ["length", "chunked"];
const READERS = ["read", "late", "parse", "clone", "half", "unread", "echo", "forward"];
const EARLIER = ["listens", "decodes", "decodesAndListens", "iterates", "setsRaw", "waits", "waitsAndListens"];
const OTHER_TYPES = Object.keys(TYPES).filter((type) => !TYPES[type].json);

const RESPONSES = ["text", "json", "large", "empty", "unchanged", "cookies", "stream", "sizedStream", "broken"];
const FETCH_RESPONSES = ["bytes", "blob", "redirect", "readyStream", "throws", "rejects"];

const WEBSOCKET = {
  connection: "Upgrade",
  upgrade: "websocket",
  "sec-websocket-version": "13",
  "sec-websocket-key": "dGhlIHNhbXBsZSBub25jZQ==",
};

/** Leaves out the cases that cannot be compared, such as those that hang without edge-qos too. */
function isComparable({ stallsOnUnread, proxy, outermost, routesLate, http2 }) {
  return ({ behaviour, method, type, size, framing, pace, earlier }) => {
    // The application cannot tell the client that a head has arrived while the check holds the request.
    const isHeld = TYPES[type]?.json || (proxy && framing !== "chunked");
    if ((proxy || outermost) && pace === "afterHead" && isHeld) return false;
    // A proxy answers 502 for an upstream that sends no head.
    if (proxy && behaviour === "broken" && method === "HEAD") return false;
    const missesBody = (behaviour === "late" || routesLate) && /listens|iterates/i.test(earlier);
    // A Request takes no text from a stream, and misses what flows before it reads.
    if (behaviour === "clone" && /decodes|listens/i.test(earlier)) return false;
    // Beside an iterator, only a listener gets the whole body.
    if (earlier === "iterates" && behaviour !== "read") return false;
    const isRead = behaviour === "parse" ? TYPES[type].json : READERS.includes(behaviour) && behaviour !== "unread";
    const isStillArriving = SIZES[size] > SIZES.small || pace === "afterHead";
    // In HTTP/2, Node leaves an unread upload waiting if the response has no body.
    const stalls = stallsOnUnread || (http2 && behaviour === "empty");
    return !missesBody && !(stalls && !isRead && isStillArriving);
  };
}

/** The groups of cases, by name. A group that the server cannot take is left out. */
export function casesFor(traits) {
  const { node, http2, sockets, seesClientLeave, ignoresExpect, proxy } = traits;
  const responses = [...RESPONSES, ...(node ? ["hints"] : FETCH_RESPONSES)];
  const groups = {
    "bodies of every type": cross({ behaviour: ["read", "unread"], type: Object.keys(TYPES), framing: FRAMINGS }),
    "bodies of every size, however they are read": cross({
      behaviour: READERS,
      type: ["json", "binary"],
      size: Object.keys(SIZES),
      framing: FRAMINGS,
    }),
    "bodies that follow their head": cross({
      behaviour: READERS,
      type: ["json", "binary"],
      framing: FRAMINGS,
      pace: "afterHead",
    }),
    ...(!node && {
      "requests that are forwarded whole": cross({
        behaviour: "forwardRequest",
        type: ["json", "gzippedJson", "binary"],
        size: ["small", "medium"],
        pace: ["together", "afterHead"],
      }),
    }),
    "early answers": [
      ...cross({
        behaviour: ["unread", "half"],
        type: proxy ? ["form", "binary"] : OTHER_TYPES,
        framing: FRAMINGS,
        pace: "afterAnswer",
      }),
      ...cross({
        behaviour: "echo",
        type: ["text", "ndjson"],
        framing: proxy ? "chunked" : FRAMINGS,
        pace: "afterAnswer",
      }),
      { behaviour: "unread", type: "json", size: "large", pace: "afterAnswer" },
    ],
    "responses of every kind": [
      ...cross({ behaviour: responses, method: ["GET", "HEAD"] }),
      ...(node ? [{ behaviour: "trailers" }] : []),
    ],
    ...(!ignoresExpect && {
      "Expect: 100-continue": cross({
        behaviour: ["read", "unread"],
        type: ["json", "text"],
        framing: FRAMINGS,
        expect: true,
      }),
    }),
    "clients that leave": [
      { behaviour: "endless", leaves: "downloading" },
      { behaviour: "endless", type: "json", leaves: "downloading" },
      ...cross({ behaviour: "read", type: "binary", framing: FRAMINGS, leaves: "uploading" }),
      ...cross({ behaviour: "read", type: ["json", "gzippedJson", "text"], framing: FRAMINGS, leaves: "sent" }),
      ...(seesClientLeave ? cross({ behaviour: "hang", type: [undefined, "json"], leaves: "waiting" }) : []),
    ],
    ...(node && {
      "middleware that comes before": [
        { type: ["json", "gzippedJson", "text"] },
        { type: "json", size: "empty", framing: "chunked" },
      ].flatMap((body) =>
        cross({
          ...body,
          behaviour: ["read", "parse", "unread"],
          earlier: EARLIER,
          pace: ["together", "afterHead"],
        }),
      ),
    }),
    ...(!http2 && {
      pipelining: cross({
        behaviour: ["read", "late", "unread", "stream"],
        type: [undefined, "json", "text"],
        framing: FRAMINGS,
        pipelined: true,
      }),
      "HTTP/1.0": cross({ behaviour: ["read", "stream"], type: [undefined, "json"], version: "1.0" }),
    }),
    ...(sockets && { upgrades: [{ behaviour: "socket", headers: WEBSOCKET }] }),
  };
  return Object.entries(groups).map(([name, cases]) => [
    name,
    cases.map((each) => ({ ...each, traits })).filter(isComparable(traits)),
  ]);
}

/** Random combinations, which the groups above do not reach. */
export function anyCase(traits) {
  const { node } = traits;
  const oneOf = (values) => fc.constantFrom(...values);
  return fc
    .record({
      behaviour: oneOf([...READERS, "stream", "empty"]),
      method: oneOf(["POST", "PUT", "PATCH", "DELETE"]),
      type: oneOf(Object.keys(TYPES)),
      size: oneOf(Object.keys(SIZES)),
      framing: oneOf(FRAMINGS),
      pace: oneOf(["together", "afterHead"]),
      pipelined: fc.boolean(),
      earlier: oneOf([undefined, ...(node ? EARLIER : [])]),
      traits: fc.constant(traits),
    })
    .filter(isComparable(traits));
}
