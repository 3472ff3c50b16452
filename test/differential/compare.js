// Runs one application with edge-qos and without it, and expects no difference.
import { isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import { afterEach, beforeAll, describe, expect, test } from "vitest";
import { withoutAllowed } from "./allowed.js";
import { anyCase, casesFor } from "./cases.js";
import { exchange, startUpstream, until } from "./exchange.js";

const { FUZZ = 1, FUZZ_SEED = 1 } = process.env;

/**
 * A server alone does not always do the same: for example, whether it keeps a connection after an unread upload can
 * depend on timing. So a case is repeated until the run with edge-qos has done something that the other has done too.
 */
const ROUNDS = 4;

export async function differenceIn(description, servers) {
  const [without, withQos] = [[], []];
  const outputs = servers.map(({ host }) => host.output);
  const isMatch = (one, other) => isDeepStrictEqual(...withoutAllowed(description, one, other));
  // The events come by another way than the responses do, so they may still be on their way.
  const hasMatch = () => without.some((one) => one.events.handler && withQos.some((other) => isMatch(one, other)));
  for (let round = 0; round < ROUNDS; round++) {
    const runs = await Promise.all(servers.map((server) => exchange(server, description)));
    without.push(runs[0].outcome);
    withQos.push(runs[1].outcome);
    const matched = await until(outputs, hasMatch, 250 * 2 ** round);
    for (const { close } of runs) close();
    if (matched) return undefined;
  }
  return { without: without[0], withQos: withQos[0] };
}

async function expectNoDifference(description, servers) {
  const difference = await differenceIn(description, servers);
  expect(difference?.withQos, JSON.stringify(description)).toEqual(difference?.without);
  expect(difference, "The application saw no request.").toBeUndefined();
}

/**
 * `start` takes "with" or "without" and the wrappers' names, and resolves with a host. `wrappers` has the traits of each
 * wrapper. Returns a function that gives the two hosts, for more tests.
 */
export function compareHosts(start, wrappers) {
  let hosts;
  let upstream;
  beforeAll(async () => {
    upstream = await startUpstream();
    hosts = await Promise.all(["without", "with"].map((variant) => start(variant, Object.keys(wrappers))));
    return () => Promise.all([upstream.close(), ...hosts.map((host) => host.stop())]);
  }, 120_000);
  afterEach(({ task }) => {
    if (task.result?.state === "fail") console.error(hosts.map(({ output }) => [...output.lines]));
  });
  const serversOf = (wrapper) => hosts.map((host) => ({ host, wrapper, upstream }));

  describe.each(Object.entries(wrappers))("%s", { timeout: 120_000 * FUZZ }, (wrapper, traits) => {
    test.each(casesFor(traits))("%s", async (_, cases) => {
      for (const description of cases) await expectNoDifference(description, serversOf(wrapper));
    });

    test("random requests", async () => {
      const property = fc.asyncProperty(anyCase(traits), (each) => expectNoDifference(each, serversOf(wrapper)));
      await fc.assert(property, { seed: Number(FUZZ_SEED), numRuns: 25 * FUZZ, endOnFailure: true });
    });

    test("edge-qos counted those calls, and each has ended", async () => {
      const command = (path) => hosts[1].command(wrapper, path);
      const { methods } = await command(`/count/${wrapper}`);
      expect(methods.reduce((sum, { total }) => sum + total, 0)).toBeGreaterThan(100);
      await expect
        .poll(async () => (await command("/ls")).providers.find(({ key }) => key === wrapper).inFlight)
        .toBe(0);
    });
  });
  return () => hosts;
}
