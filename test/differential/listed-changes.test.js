// The README lists what edge-qos changes in an application. The other files show that nothing else changes. This one
// shows that each row is true, and fails if the README gains or loses a row.
import { readFileSync } from "node:fs";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { http } from "../support/clients.js";
import { Http1Client } from "./clients.js";
import { exchange, until } from "./exchange.js";
import { START } from "./hosts.js";

const WRAPPERS = ["express", "handler", "mounted", "requestOnly"];

let hosts;
beforeAll(async () => {
  hosts = await Promise.all(["without", "with"].map((variant) => START.node(variant, WRAPPERS)));
  return () => Promise.all(hosts.map((host) => host.stop()));
});

/** Resolves with what `observe` gives without edge-qos, and with it. */
const both = (observe, pair = hosts) => Promise.all(pair.map(observe));

async function outcomeOf(host, wrapper, description) {
  const { outcome, close } = await exchange({ host, wrapper }, { traits: {}, ...description });
  close();
  return outcome;
}

async function ownPair(runtime) {
  const pair = await Promise.all(["without", "with"].map((variant) => START[runtime](variant, ["handler"])));
  onTestFinished(() => Promise.all(pair.map((host) => host.stop())));
  return pair;
}

const CHANGES = {
  async "A JSON request"() {
    for (const wrapper of ["express", "handler"]) {
      // The handler would answer at once. A later request on another connection shows that it has had the time.
      const isAnsweredEarly = async (host) => {
        const client = await Http1Client.open(host.ports[wrapper]);
        const headers = { "content-type": "application/json", "content-length": 2 };
        const { response, write } = client.request("/unread/0", { method: "POST", headers });
        for (const _ of [1, 2]) await http(host.ports[wrapper], "/stream/0");
        const early = response.status !== undefined;
        write(Buffer.from("{}"));
        await until([client], () => response.end);
        client.destroy();
        return [early, response.status];
      };
      const unauthorized = "HTTP/1.1 401 Unauthorized";
      expect(await both(isAnsweredEarly)).toEqual([
        [true, unauthorized],
        [false, unauthorized],
      ]);
      const duplex = { behaviour: "echo", type: "json", framing: "chunked", pace: "afterAnswer" };
      const [without, withQos] = await both((host) => outcomeOf(host, wrapper, duplex));
      expect([withQos.stalls, withQos.response]).toEqual([[], without.response]);
    }
  },

  async "JSON that is an attack"() {
    for (const body of ['{"@type":"com.sun.A"}', '{"__proto__":{}}', "[".repeat(1001) + "]".repeat(1001)]) {
      const status = async (host) =>
        (await outcomeOf(host, "express", { behaviour: "read", type: "json", body })).response.status;
      expect(await both(status)).toEqual(["HTTP/1.1 200 OK", "HTTP/1.1 400 Bad Request"]);
    }
  },

  async "A response during a drain"() {
    const pair = await ownPair("node");
    pair[1].signal("SIGTERM");
    await expect.poll(async () => (await pair[1].command("handler", "/ready")).ok).toBe(false);
    const isKept = async (host) => Boolean((await outcomeOf(host, "handler", { behaviour: "text" })).next);
    expect(await both(isKept, pair)).toEqual([true, false]);
  },

  async "SIGTERM and SIGINT"() {
    expect(await both((host) => host.signal("SIGTERM"), await ownPair("node"))).toEqual(["SIGTERM", 0]);
  },

  async "The paths `/ready`, `/live`, `/startup` and `/qos`"() {
    const bodyOf = async (wrapper) => (await http(hosts[1].ports[wrapper], "/ready")).body;
    expect([await bodyOf("mounted"), await bodyOf("handler")]).toEqual(["true", ""]);
  },

  async "A streamed response"() {
    const headersOf = async (host) => (await outcomeOf(host, "requestOnly", { behaviour: "stream" })).response.headers;
    const [without, withQos] = await both(headersOf);
    expect(withQos).not.toEqual(without);
  },

  async "The process's output"() {
    const pair = await ownPair("deno");
    await both((host) => outcomeOf(host, "handler", { behaviour: "read", type: "json" }), pair);
    await both((host) => host.end(), pair);
    const warns = ({ output }) => [...output.lines].some((line) => line.includes("request.signal"));
    expect(pair.map(warns)).toEqual([false, true]);
  },
};

test.each(Object.entries(CHANGES))("%s", (_, verify) => verify());

test("the README lists these changes and no other", () => {
  const [, section] = /^## What it changes in your app\n(.*?)^## /ms.exec(readFileSync("README.md", "utf8"));
  const [, , ...rows] = section.match(/^\|.*/gm);
  expect(rows.map((row) => row.split("|")[1].trim())).toEqual(Object.keys(CHANGES));
});
