import { Hono } from "hono/tiny";
import type { Qos } from "../../src/api.ts";
import { endpointOf } from "../../src/create.ts";
import { countersSince } from "../../src/observe/metrics/counters.ts";
import { durableObjectStorage } from "./durable-object.ts";

type MakeWorker = (setup: (qos: Qos) => (request: Request) => Promise<Response>) => {
  fetch(request: Request, env: object, context: { waitUntil(work: Promise<unknown>): void }): Promise<Response>;
};

const EMPTY_KV = { get: async () => new Map() };
const ENV = { QOS_TOKEN: "a-token-that-guards-nothing", QOS_LOG_LEVEL: "OFF", QOS_KV: EMPTY_KV };
const EMPTY_ANSWER = { ok: true, headers: new Headers(), json: async () => [] } as unknown as Response;
const EMPTY_OBJECT = { idFromName: String, get: () => ({ fetch: async () => EMPTY_ANSWER }) };
const JSON_HEADERS = new Headers({ "content-type": "application/json" });

/**
 * Sends a probe and a call to a throwaway Worker, so that V8 compiles their code during the isolate's start-up.
 * Start-up may take 1 s. A request on the free plan may take 10 ms of CPU time, and the compiling takes more than that.
 * None of the application's code, options or bindings are used.
 */
export async function warmUp(makeWorker: MakeWorker): Promise<void> {
  const worker = makeWorker((qos) => {
    const app = new Hono().post("/", async () => {
      // A Request cannot have a body at start-up, so the check of bodies is called directly.
      const body = new TextEncoder().encode('{"key":["value"]}');
      await endpointOf(qos)
        .serialization.checkFor({})
        .checkBody(body, (name) => JSON_HEADERS.get(name));
      // Nor can a timer be set, so no report is sent.
      countersSince(endpointOf(qos).metrics.snapshot());
      return new Response(null);
    });
    return qos.provide({ name: "warm-up" }, app).fetch;
  });
  const send = (request: Request) => worker.fetch(request, ENV, { waitUntil: (work) => void work.catch(() => {}) });
  await send(new Request("https://warm-up/", { method: "POST", headers: JSON_HEADERS }));
  // A second instance, on the other store, would only add garbage for the first request to collect.
  await durableObjectStorage(EMPTY_OBJECT, "warm-up").get([]);
  // At start-up this fails at its last step, since a Response cannot have a body either.
  await send(new Request("https://warm-up/ready"));
}
