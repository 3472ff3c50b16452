// Runs the application on a runtime, and collects what it prints.
import { EventEmitter } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { build } from "esbuild";
import { Miniflare } from "miniflare";
import { http } from "../support/clients.js";
import { launch, ROOT } from "../support/processes.js";

const FIXTURE = "test/differential/fixture";
const TOKEN = "a-token-for-the-tests-only";

/** Emits "change" for each line. */
export class Output extends EventEmitter {
  #events = new Map();
  /** The distinct lines that are no event, without stack traces and process ids. */
  lines = new Set();

  follow(stream) {
    createInterface({ input: stream }).on("line", (line) => {
      if (line.startsWith("event ")) this.record(...JSON.parse(line.slice("event ".length)));
      else if (!/^(ports |stack: | +at )/.test(line)) this.lines.add(line.replace(/^\(node:\d+\)/, "(node)"));
    });
  }

  record(id, thread, event) {
    const events = this.eventsOf(id);
    events[thread] = [...(events[thread] ?? []), event];
    this.emit("change");
  }

  /** The events of one request, by thread. */
  eventsOf(id) {
    if (!this.#events.has(id)) this.#events.set(id, {});
    return this.#events.get(id);
  }
}

/** Starts a program that prints its ports, as fixture/host.js does. */
export async function startProcess(program, args, options) {
  const env = { DO_NOT_TRACK: "1", DENO_NO_UPDATE_CHECK: "1", NO_COLOR: "1", NODE_ENV: undefined, ...options?.env };
  const host = launch(program, args, { ...options, env });
  const output = new Output().setMaxListeners(0);
  for (const stream of [host.child.stdout, host.child.stderr]) output.follow(stream);
  const [, printed] = await host.printed(/^ports (.+)\n/m).catch(async (error) => {
    await host.stop();
    throw error;
  });
  const ports = JSON.parse(printed);
  return {
    ports,
    output,
    command: async (_, path) =>
      JSON.parse((await http(ports.qos, path, { headers: { accept: "application/json" } })).body),
    /** Has the application close its servers. Resolves with the exit code. */
    end: () => host.child.stdin.end() && host.exited,
    signal: (name) => host.child.kill(name) && host.exited,
    stop: host.stop,
  };
}

async function startWorkerd(variant, wrappers) {
  const bundle = async (name) => {
    const { outputFiles } = await build({
      entryPoints: [join(ROOT, FIXTURE, "worker.js")],
      define: { VARIANT: JSON.stringify(variant), WRAPPER: JSON.stringify(name) },
      conditions: ["workerd"],
      external: ["cloudflare:workers"],
      format: "esm",
      bundle: true,
      write: false,
    });
    return {
      name,
      modules: [{ type: "ESModule", path: `${name}.js`, contents: outputFiles[0].text }],
      compatibilityDate: "2026-04-01",
      bindings: { QOS_TOKEN: TOKEN, QOS_LOG_LEVEL: "OFF" },
      unsafeDirectSockets: [{ host: "127.0.0.1", port: 0 }],
    };
  };
  const output = new Output().setMaxListeners(0);
  const miniflare = new Miniflare({
    cf: false,
    workers: await Promise.all(wrappers.map(bundle)),
    handleRuntimeStdio: (...streams) => streams.map((stream) => output.follow(stream)),
  });
  const ports = {};
  for (const name of wrappers) ports[name] = Number((await miniflare.unsafeGetDirectURL(name)).port);
  const headers = { accept: "application/json", authorization: `Bearer ${TOKEN}` };
  return {
    ports,
    output,
    command: async (name, path) => JSON.parse((await http(ports[name], `/qos${path}`, { headers })).body),
    stop: () => miniflare.dispose(),
  };
}

const asProcess =
  (program, ...flags) =>
  (variant, wrappers) =>
    startProcess(program, [...flags, `${FIXTURE}/host.js`, variant, ...wrappers]);

/** Each takes "with" or "without", and the names of the wrappers. */
export const START = {
  node: asProcess(process.execPath),
  bun: asProcess(join(ROOT, "node_modules/.bin/bun"), "--no-install"),
  deno: asProcess(join(ROOT, "node_modules/deno/deno"), "run", "--no-lock", "--allow-all"),
  workerd: startWorkerd,
};
