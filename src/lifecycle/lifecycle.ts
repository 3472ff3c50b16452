import type { Workers } from "../cluster/workers.ts";
import type { Audit } from "../observe/audit.ts";
import type { Logger, Logging } from "../observe/logging/logging.ts";
import type { Metrics } from "../observe/metrics/metrics.ts";
import type { Platform } from "../platform.ts";
import { type Calls, describeCalls } from "../providers/calls.ts";
import type { OnlineRequest, Provider, Providers } from "../providers/providers.ts";
import type { Publisher } from "../registry/publisher.ts";
import type { Registry } from "../registry/registry.ts";
import type { Overrides } from "../registry/registry-sync.ts";
import type { ChangeScope } from "../settings/setting.ts";
import type { Settings } from "../settings/settings.ts";
import { deferred } from "../support/deferred.ts";
import { messageOf, QosError } from "../support/errors.ts";
import { Drain, type DrainProgress, type DrainResult } from "./drain.ts";
import { Hooks } from "./hooks.ts";
import { Registrar } from "./registrar.ts";
import { Servers } from "./servers.ts";
import { handOver, onReplacement, shutDown } from "./stop.ts";

export interface StopResult {
  /** False if a call was cut or is still in flight, a registry kept an entry or a hook failed. */
  readonly ok: boolean;
  readonly problems: readonly string[];
}

interface Options {
  readonly application: string;
  readonly registries: readonly Registry[];
  readonly drain: { delay: number; timeout: number; hookTimeout: number };
}

interface LifecycleDependencies {
  readonly settings: Settings;
  readonly platform: Platform;
  readonly fleet: { join(): void; leave(): Promise<void> };
  readonly discovery: { start(): void; stop(): void };
  readonly workers: Workers;
  readonly overrides: Overrides;
  readonly providers: Providers;
  readonly calls: Calls;
  readonly audit: Audit;
  readonly logging: Logging;
  readonly logger: Logger;
  readonly metrics: Metrics;
}

/** The most ms that a stop spends on closing connections and ports and on flushing loggers. */
const CLOSING_TIME = 4000;

/** Starts, drains and stops this process. */
export class Lifecycle {
  readonly publisher: Publisher;
  readonly hooks: Hooks;
  readonly servers: Servers;
  readonly #deps: LifecycleDependencies;
  readonly #delay: number;
  readonly #timeout: number;
  readonly #drain: Drain;
  readonly #registrar: Registrar;
  readonly #portClosers = new Set<(problems: readonly string[]) => Promise<unknown>>();
  readonly #handOverListeners = new Set<() => void>();
  readonly #whenStarted = deferred<void>();
  readonly #drained = deferred<DrainResult>();
  #starting: Promise<void> | undefined;
  #stopping: Promise<StopResult> | undefined;
  #started = false;
  /** The commands that are starting a drain here or waiting for it. */
  #drainCommands = 0;
  #draining = false;
  #exiting = false;

  constructor(options: Options, deps: LifecycleDependencies) {
    const { providers, calls, logger, metrics, platform } = deps;
    this.#deps = deps;
    this.#delay = options.drain.delay;
    this.#timeout = options.drain.timeout;
    this.#registrar = new Registrar(options, deps);
    this.publisher = this.#registrar.publisher;
    this.hooks = new Hooks(options.drain.hookTimeout, platform);
    this.servers = new Servers(platform);
    const { publisher, hooks, servers } = this;
    this.#drain = new Drain(options.drain, { calls, publisher, hooks, servers, logger });
    metrics.observeProviders(() =>
      providers.list().map((provider) => ({ service: provider.key, online: providers.isOnline(provider) })),
    );
    providers.onChange(() => this.#setDraining(providers.draining));
    deps.workers.on("join", () => {
      servers.discover();
      // node:cluster has closed this worker's listeners, so the other workers must not count on it any longer.
      platform.primary?.onDisconnect(() => this.stop("worker.disconnect()"));
    });
  }

  get started(): boolean {
    return this.#started;
  }

  get whenStarted(): Promise<void> {
    return this.#whenStarted.promise;
  }

  /** Resolves when `stop` has finished waiting for calls, before it cuts connections and runs the shutdown hooks. */
  get drained(): Promise<DrainResult> {
    return this.#drained.promise;
  }

  get stopping(): boolean {
    return this.#stopping !== undefined;
  }

  /** In ms, with the hooks added so far. */
  get longestStop(): number {
    return this.#delay + this.#timeout + this.hooks.longestRun + CLOSING_TIME;
  }

  get drainProgress(): DrainProgress | undefined {
    const since = this.#deps.providers.drainingSince;
    return since === undefined ? undefined : this.#drain.progress(Math.max(0, Date.now() - since), !this.stopping);
  }

  async start(): Promise<void> {
    try {
      if (this.stopping) throw stoppingError();
      this.#starting ??= this.#start();
      await this.#starting;
    } catch (error) {
      if (this.#started) throw error;
      // Few programs catch this error, and a crash would cut the stop short. So it waits, for ever if an exit follows.
      await this.#stopping;
      if (this.#exiting) await new Promise(() => {});
      throw error;
    }
  }

  /** `allWorkers` says that the other workers are stopping too. The shutdown hooks wait until it has resolved. */
  stop(cause: string, allWorkers?: Promise<unknown>): Promise<StopResult> {
    if (this.#stopping) return this.#stopping;
    const { workers, providers } = this.#deps;
    const alone = allWorkers !== undefined || workers.siblings.length === 0;
    // Assigned before any of the work runs, so that all of it sees `stopping`.
    this.#stopping = Promise.resolve().then(() => this.#stop(cause, alone, allWorkers));
    workers.setState({ stopping: true });
    this.servers.noteListening();
    if (alone) providers.stop({ offline: true });
    return this.#stopping;
  }

  /** `stop`, for a caller that then ends the process. */
  stopToExit(cause: string, allWorkers?: Promise<unknown>): Promise<StopResult> {
    this.#exiting = true;
    return this.stop(cause, allWorkers);
  }

  /** Flushes the loggers, and returns the process's exit code. Nothing but the exit may follow. */
  async prepareExit({ ok }: StopResult): Promise<number> {
    const { calls, logging, logger } = this.#deps;
    await logging.flush();
    if (ok && calls.inFlightCount > 0)
      logger.error(`The process exits without finishing ${describeCalls(calls.pending())}`);
    return ok && calls.inFlightCount === 0 ? 0 : 1;
  }

  /** For middleware and mounted handlers: by the time of the start, the application runs a server for them. */
  expectServer(): void {
    void this.whenStarted.then(() => this.servers.assumeRunning());
  }

  /** Registers `close` to run as the last step of `stop`. */
  onClose(close: (problems: readonly string[]) => Promise<unknown>): void {
    this.#portClosers.add(close);
  }

  /** Calls `listener` when this worker stops and leaves new connections to the others. */
  onHandOver(listener: () => void): void {
    this.#handOverListeners.add(listener);
  }

  /** Changes readiness at once, and resolves when the registries are updated too. */
  async setOnline(request: OnlineRequest, changeScope: ChangeScope): Promise<Provider[] | undefined> {
    const refuseIfStopping = () => {
      if (request.online && this.stopping) throw stoppingError();
    };
    refuseIfStopping();
    const matched = await this.#deps.providers.setOnline(request, changeScope, refuseIfStopping);
    // A stop that began during the write overrides the change. The change still holds for other workers and instances.
    if (changeScope.scope === "instance" && this.#deps.workers.siblings.length === 0) refuseIfStopping();
    if (!matched) return undefined;
    await this.publisher.sync().catch(throwRegistryProblem);
    return matched;
  }

  /** Drains this process. `begin` makes the change to the settings that starts the drain. */
  async drain(begin: () => Promise<unknown>): Promise<DrainResult> {
    this.#drainCommands++;
    try {
      await begin();
      return await this.#drain.wait();
    } finally {
      this.#drainCommands--;
    }
  }

  #setDraining(draining: boolean): void {
    const begins = draining && !this.#draining;
    this.#draining = draining;
    this.servers.setDraining(draining);
    if (!draining) this.#drain.cancel();
    const { platform, logger, calls } = this.#deps;
    if (begins) calls.ports.goAway();
    if (!begins || this.#drainCommands > 0 || this.stopping || platform.requestScoped) return;
    // Another instance has started this drain for the fleet. No command waits for it here, but its hooks must run.
    void this.#drain.wait().then(({ outcome, message }) => {
      if (outcome !== "drained" && outcome !== "cancelled") logger.warn(message);
    });
  }

  async #start(): Promise<void> {
    const { settings, discovery, workers, fleet, platform } = this.#deps;
    await Promise.all([workers.join(), settings.start()]);
    try {
      if (this.stopping) throw stoppingError();
      this.publisher.open();
      discovery.start();
      await this.#registrar.start();
      if (this.stopping) throw stoppingError();
      this.#started = true;
      workers.setState({ started: true });
      fleet.join();
      this.#whenStarted.resolve();
      platform.announceReady?.();
    } catch (error) {
      // An instance that is not ready must not stay half registered.
      this.#registrar.withdraw();
      await this.publisher.sync().catch(() => {});
      this.#starting = undefined;
      throw new QosError("unavailable", `qos.start() failed: ${messageOf(error)}`, { cause: error });
    }
  }

  #leaveConnectionsToOthers(): void {
    this.#deps.logger.info("This worker is stopping. The others go on serving.");
    this.servers.manageDiscovered();
    this.servers.stopListening();
    for (const listener of this.#handOverListeners) listener();
  }

  async #stop(cause: string, alone: boolean, allWorkers?: Promise<unknown>): Promise<StopResult> {
    const { providers, settings, workers, discovery, audit, platform } = this.#deps;
    const handedOver = !alone && (await handOver(workers, this.#registrar, this.#delay));
    this.#registrar.withdraw();
    settings.close();
    providers.stop({ offline: !handedOver });
    if (handedOver) this.#leaveConnectionsToOthers();
    // A worker that starts now makes the instance ready again, so balancers will not stop sending traffic.
    else onReplacement(workers, () => this.#leaveConnectionsToOthers());
    // No balancer sends traffic to an instance that was never ready.
    const skipDelay = handedOver || !this.#started;
    const drained = await this.#drain.wait({ closeServers: true, ...(skipDelay && { delay: 0 }) });
    this.#drained.resolve(drained);
    await allWorkers;
    const { servers, hooks } = this;
    const problems = await shutDown(drained, { ...this.#deps, drain: this.#drain, servers, hooks });
    // Discovery stops after the hooks, because they may still make calls.
    discovery.stop();
    await this.publisher.close();
    audit.recordSystemEvent(cause, "stop", problems.join("; ") || "OK", problems.length > 0 ? "failed" : "done");
    await Promise.all(
      [...this.#portClosers].map((close) =>
        close(problems).catch((error: unknown) => problems.push(`A port did not close: ${messageOf(error)}`)),
      ),
    );
    if (workers.siblings.some(({ serving }) => serving)) await platform.primary?.waitUntilInformed();
    await workers.leave();
    return { ok: problems.length === 0, problems };
  }
}

export function throwRegistryProblem(error: unknown): never {
  throw new QosError("unavailable", `readiness has changed, but ${messageOf(error)}; retrying in the background`);
}

function stoppingError(): QosError {
  return new QosError("conflict", "this instance is stopping, which cannot be undone");
}
