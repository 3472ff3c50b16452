import type { Qos } from "../../src/api.ts";
import { endpointOf } from "../../src/create.ts";
import type { ProviderOptions } from "../../src/providers/provider-options.ts";
import { QosError } from "../../src/support/errors.ts";
import { SIGNALS } from "../node/signals.ts";
import { stopOnSignals } from "../node/stop-on-signals.ts";
import { type Middleware, middleware } from "./middleware.ts";

export { type NestLoggerLike, nestLogger } from "../loggers/nest.ts";

/** The part of Nest's application that QoS uses. */
export interface NestApp {
  getHttpServer(): object;
  getHttpAdapter(): { getInstance(): unknown };
  enableShutdownHooks(): unknown;
  close(): Promise<void>;
}

/** Express's app, or Fastify's, which has `addHook`. */
interface Framework {
  use(handler: Middleware): void;
  addHook?(name: "onRequest", hook: Middleware): void;
}

/**
 * Provides a Nest application as one service, and makes it drain before its shutdown hooks run. Call it before
 * `app.listen`.
 *
 * @example
 * ```ts
 * import { createQos } from "edge-qos";
 * import { attach, type NestApp } from "edge-qos/nest";
 * import { serve } from "edge-qos/node";
 *
 * declare const app: NestApp; // from NestFactory.create
 * const qos = createQos({ application: "shop" });
 * attach(qos, app, { name: "com.example.OrderService" });
 * app.enableShutdownHooks(); // SIGTERM drains, runs Nest's hooks and exits
 * await serve(qos);
 * ```
 */
export function attach(qos: Qos, app: NestApp, options: ProviderOptions): void {
  if (typeof app?.getHttpAdapter !== "function")
    throw new QosError("invalid-options", "attach needs the application that NestFactory.create resolved with");
  const measure = middleware(qos, options);
  // Nest's own `use` would hide Fastify's route from the middleware.
  const framework = app.getHttpAdapter().getInstance() as Framework;
  if (framework.addHook) framework.addHook("onRequest", measure);
  else framework.use(measure);
  qos.manage(app.getHttpServer());
  closeAfterDrain(qos, app);
}

/** Nest runs `onModuleDestroy` as soon as it begins to close, so it must not begin until the drain has ended. */
function closeAfterDrain(qos: Qos, app: NestApp): void {
  const endpoint = endpointOf(qos);
  const { lifecycle } = endpoint;
  let signal: string | undefined;
  let drained = false;
  let closing: unknown;
  let handlesSignals = false;

  function takeOverSignals(): void {
    for (const name of SIGNALS) {
      const listener = signalListenerOf(app, name);
      if (!listener || !process.listeners(name).includes(listener)) continue;
      process.off(name, listener);
      if (handlesSignals) continue;
      handlesSignals = true;
      const removeHandlers = stopOnSignals(endpoint, {
        before(received) {
          signal = received;
        },
      });
      lifecycle.onClose(async () => removeHandlers());
    }
  }

  takeOverSignals();
  wrapMethod(app, "enableShutdownHooks", (original) => {
    const result = original();
    takeOverSignals();
    return result;
  });
  wrapMethod(app, "close", async (original, given) => {
    if (drained) {
      closing ??= original();
      return closing;
    }
    signal ??= given as string | undefined;
    const { ok, problems } = await qos.stop();
    if (!ok) throw new QosError("failed", problems.join("; "));
    return undefined;
  });
  void lifecycle.drained.then(() => {
    drained = true;
  });
  qos.onShutdown("Nest", () => (app.close as (signal?: string) => Promise<void>)(signal));
}

/** Nest has one listener for all signals up to version 11, and one for each from 12. */
function signalListenerOf(app: NestApp, signal: string): (() => void) | undefined {
  // Reading a function from the proxy in the usual way would give a wrapper of it.
  const field = (name: string) => Object.getOwnPropertyDescriptor(app, name)?.value;
  return field("shutdownCleanupRefs")?.get(signal) ?? field("shutdownCleanupRef");
}

/** `app` is a proxy that ignores assignments. It calls a method with the real application as `this`. */
function wrapMethod(
  app: NestApp,
  name: keyof NestApp,
  wrapper: (original: () => unknown, ...args: unknown[]) => unknown,
) {
  const method = Object.getPrototypeOf(app)[name];
  Object.defineProperty(app, name, {
    configurable: true,
    writable: true,
    value(this: NestApp, ...args: unknown[]) {
      return wrapper(() => method.apply(this, args), ...args);
    },
  });
}
