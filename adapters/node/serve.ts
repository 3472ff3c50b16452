import * as z from "zod/mini";
import type { Qos } from "../../src/api.ts";
import { endpointOf } from "../../src/create.ts";
import type { Endpoint } from "../../src/endpoint.ts";
import { joinHostPort } from "../../src/support/address.ts";
import { QosError } from "../../src/support/errors.ts";
import { validate } from "../../src/support/schema.ts";
import { openProxy, type ProxyPort } from "../sidecar/proxy.ts";
import { processReloads } from "./hot-reload.ts";
import { describeListenError } from "./listen.ts";
import { CLOSE_GRACE, type Port } from "./port/port.ts";
import { openWhenFree } from "./port/predecessor.ts";
import { stopOnSignals } from "./stop-on-signals.ts";

export interface ServeOptions {
  /**
   * On SIGTERM and SIGINT, run `qos.stop()` and exit. The code is `process.exitCode` if you have set it. Otherwise it is 0,
   * or 1 if the stop had problems. Default false.
   */
  signals?: boolean;
}

export interface QosServer {
  /** Undefined if QoS is disabled or stopped, or its port could not be opened. */
  readonly port: number | undefined;
  /** Closes the port and removes the signal handlers, without draining. */
  close(): Promise<void>;
}

/** Who has each QoS port in this process. Tests build one app after another, and close only the app. */
const holders = new Map<number, { endpoint: Endpoint; close(): Promise<void> }>();

const serveOptions = z.strictObject({ signals: z._default(z.boolean(), false) });

/**
 * Opens the QoS port, for HTTP and telnet, and the ports of declared services. `qos.stop()` closes them.
 *
 * @example
 * ```ts
 * import { createQos } from "edge-qos";
 * import { serve } from "edge-qos/node"; // or "edge-qos/bun", "edge-qos/deno"
 *
 * const qos = createQos({ application: "shop" });
 * await serve(qos, { signals: true }); // listens on 22222; SIGTERM drains, then exits
 * await qos.start();
 * ```
 */
export async function serve(qos: Qos, options: ServeOptions = {}): Promise<QosServer> {
  const endpoint = endpointOf(qos);
  const { application, port } = endpoint.options;
  const closeForReload = () => opening.then((server) => server.close()).catch(() => {});
  const replaced = processReloads.takeOver(`serve ${application} ${port}`, closeForReload);
  const opening: Promise<QosServer> = Promise.all(replaced).then(() => open(endpoint, options));
  return opening;
}

async function open(endpoint: Endpoint, options: ServeOptions): Promise<QosServer> {
  const { signals } = validate(serveOptions, options, "options for serve");
  const { lifecycle } = endpoint;
  await endpoint.workers.join();
  const holder = holders.get(endpoint.options.port);
  if (holder?.endpoint.lifecycle.servers.allClosed) await holder.close();
  const port = endpoint.options.enable ? await openOrWarn(endpoint) : undefined;
  const proxies = await openProxies(endpoint).catch(async (error: unknown) => {
    await port?.close();
    throw error;
  });
  const removeHandlers = signals ? stopOnSignals(endpoint) : undefined;
  async function close(): Promise<void> {
    await Promise.all([port?.close(), ...proxies.map((proxy) => proxy.close(CLOSE_GRACE))]);
    removeHandlers?.();
    if (port && holders.get(port.address.port)?.close === close) holders.delete(port.address.port);
  }
  if (lifecycle.stopping) {
    await close();
    return { port: undefined, close };
  }
  lifecycle.onClose(close);
  if (port) {
    lifecycle.onHandOver(port.stopListening);
    // The process then ends when the application's own servers have closed, as it would without QoS.
    void lifecycle.servers.whenAnyHasRun.then(port.unref);
    if (port.address.port === endpoint.options.port) holders.set(port.address.port, { endpoint, close });
  }
  return { port: port?.address.port, close };
}

async function openOrWarn(endpoint: Endpoint): Promise<Port | undefined> {
  const { options, logger } = endpoint;
  try {
    const port = await openWhenFree(endpoint);
    const address = joinHostPort(port.address.address, port.address.port);
    logger.info(`QoS listens on ${address} for HTTP and telnet.`);
    void endpoint.workers.warnIfPortIsShared(address);
    return port;
  } catch (cause) {
    const problem = `QoS cannot listen on ${describeListenError(options.host, options.port, cause)}. Change the port (qos-port) or host (qos-host) option.${adviceOnSharedPort(endpoint, cause)}`;
    if (options.check) throw new QosError("unavailable", problem, { cause });
    logger.warn(`${problem} The application goes on without QoS; set check (qos-check) to fail instead.`);
    return undefined;
  }
}

/** Neither runtime lets a process find out that it is one of several. That its port is taken is the only sign. */
function adviceOnSharedPort({ platform: { runtime } }: Endpoint, cause: unknown): string {
  if ((cause as NodeJS.ErrnoException).code !== "EADDRINUSE") return "";
  if (runtime.startsWith("bun"))
    return " If several processes serve this application with reusePort, commands reach only one: start them with node:cluster.";
  if (runtime.startsWith("deno"))
    return " Under deno serve --parallel, commands reach only one thread: drop --parallel, or set storage and use --fleet.";
  return "";
}

/** Throws if a port cannot be opened. Unlike the QoS port, these ports carry the application's calls. */
async function openProxies(endpoint: Endpoint): Promise<ProxyPort[]> {
  const proxies: ProxyPort[] = [];
  for (const service of endpoint.declared) {
    const { provider, host, port } = service;
    if (port === undefined) continue;
    const proxy = await openProxy(endpoint, service).catch(async (cause: unknown) => {
      await Promise.all(proxies.map((opened) => opened.close(CLOSE_GRACE)));
      throw new QosError("unavailable", `${provider.key} cannot listen on ${describeListenError(host, port, cause)}.`, {
        cause,
      });
    });
    proxies.push(proxy);
    endpoint.calls.ports.opened(proxy.address.address, proxy.address.port);
    endpoint.logger.info(
      `${provider.key} is served on ${joinHostPort(proxy.address.address, proxy.address.port)} from ${service.upstream}`,
    );
  }
  return proxies;
}
