// The wrappers that each runtime has, with their traits. See cases.js.
import { expect, test } from "vitest";
import { compareHosts } from "./compare.js";
import { START } from "./hosts.js";

const FETCH = { seesClientLeave: true };
const NODE = { ...FETCH, node: true };
const WITH_SOCKETS = { sockets: true };

const native = (traits, nodeTraits) => ({
  handler: { ...traits, ...WITH_SOCKETS },
  requestOnly: traits,
  mounted: { ...traits, ...WITH_SOCKETS },
  hono: { ...traits, ...WITH_SOCKETS },
  honoMiddleware: { ...traits, ...WITH_SOCKETS },
  http: { ...NODE, ...WITH_SOCKETS, ...nodeTraits },
  express: { ...NODE, ...WITH_SOCKETS, ...nodeTraits },
  fastify: { ...NODE, ...WITH_SOCKETS, ...nodeTraits },
});

const WORKER = { ...WITH_SOCKETS, ignoresExpect: true };

export const WRAPPERS = {
  node: {
    http: { ...NODE, ...WITH_SOCKETS },
    checkContinue: NODE,
    http2: { ...NODE, http2: true },
    express: { ...NODE, ...WITH_SOCKETS },
    fastify: { ...NODE, ...WITH_SOCKETS },
    koa: { ...NODE, ...WITH_SOCKETS },
    handler: { ...FETCH, ...WITH_SOCKETS },
    requestOnly: { ...FETCH, relaysStreams: true },
    mounted: FETCH,
    hono: FETCH,
    honoHttp2: { ...FETCH, http2: true },
    honoMiddleware: FETCH,
  },
  bun: native(FETCH),
  deno: native({}, { stallsOnUnread: true }),
  workerd: { handler: WORKER, hono: WORKER, honoMiddleware: WORKER, entrypoint: WORKER },
};

export function compareOn(runtime) {
  const hosts = compareHosts(START[runtime], WRAPPERS[runtime]);
  test("output", () => {
    expect([...hosts()[1].output.lines].sort()).toEqual([...hosts()[0].output.lines].sort());
  });
  if (runtime !== "workerd")
    test("the process exits by itself when its servers have closed, with its own code", async () => {
      expect(await Promise.all(hosts().map((host) => host.end()))).toEqual([7, 7]);
    });
}
