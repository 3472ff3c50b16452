import { Access } from "./access/access.ts";
import { accessWarnings } from "./access/warnings.ts";
import type { Qos } from "./api.ts";
import type { ForwardedCommand } from "./cluster/forwarding.ts";
import { Inspection } from "./cluster/inspection.ts";
import { Instance } from "./cluster/instance.ts";
import { WorkerObservations } from "./cluster/observations.ts";
import { Workers } from "./cluster/workers.ts";
import { BUILT_IN } from "./commands/built-in.ts";
import { Commands } from "./commands/commands.ts";
import { customCommand } from "./commands/custom.ts";
import type { QosOptions } from "./config/options.ts";
import { registriesFrom } from "./config/registry-address.ts";
import { type Options, resolveOptions } from "./config/schema.ts";
import { addAddressCheck } from "./consumers/address-check.ts";
import { Consumers } from "./consumers/consumers.ts";
import { Discovery } from "./consumers/discovery/discovery.ts";
import type { Endpoint } from "./endpoint.ts";
import { Fleet } from "./fleet/fleet.ts";
import { Probes } from "./health/probes.ts";
import { Lifecycle } from "./lifecycle/lifecycle.ts";
import { Audit } from "./observe/audit.ts";
import { Logging } from "./observe/logging/logging.ts";
import { Metrics } from "./observe/metrics/metrics.ts";
import { Inspector } from "./observe/profiler/inspector.ts";
import { Profiler } from "./observe/profiler/profiler.ts";
import { type Platform, serverless } from "./platform.ts";
import { executeForwarded } from "./protocol/execute.ts";
import { httpHandler } from "./protocol/http.ts";
import { Attachments } from "./providers/attachments.ts";
import { Calls } from "./providers/calls.ts";
import { declareServices } from "./providers/declared.ts";
import { provideFunction } from "./providers/provide.ts";
import { Providers } from "./providers/providers.ts";
import { asksForFullCheck } from "./serialization/options.ts";
import { Serialization } from "./serialization/serialization.ts";
import { Settings } from "./settings/settings.ts";
import { QosError } from "./support/errors.ts";
import { Reloads } from "./support/reloads.ts";
import { Secrets } from "./support/secrets.ts";
import { VERSION } from "./support/version.ts";

/**
 * A process may hold several copies of this package: one required and one imported, or one in each of Next's bundles.
 * They share this key, so that an adapter accepts an instance from any of them. Other versions have other internals.
 */
const ENDPOINT = Symbol.for(`edge-qos@${VERSION}.endpoint`);

/** `createQos` for a given platform. */
export function buildQos(input: QosOptions, runtime: Platform): Qos {
  const options = resolveOptions(input);
  const platform = options.serverless ? serverless(runtime, options.version) : runtime;
  const registries = registriesFrom(options.registries, platform);
  const endpoint = wire({ ...options, registries, fullBodyCheck: asksForFullCheck(input.serialization) }, platform);
  return Object.defineProperty(publicApi(endpoint), ENDPOINT, { value: endpoint });
}

/** How adapters reach the components. It is not part of the public API. */
export function endpointOf(qos: Qos): Endpoint {
  const endpoint: Endpoint | undefined = Object(qos)[ENDPOINT];
  if (!endpoint)
    throw new QosError("invalid-options", `Expected the object that createQos returned, from edge-qos ${VERSION}`);
  return endpoint;
}

/** Each component is given those above it. Where it needs one from below, it gets a function that is called later. */
function wire(options: Options, platform: Platform): Endpoint {
  const secrets = new Secrets(options.tokens.map((token) => token.secret));
  const access = new Access(options, platform);
  const settings = new Settings(options, platform, {
    warn: (message) => logger.warn(message),
    info: (message) => logger.info(message),
    expired: (setting, change) => audit.recordExpiry(setting, change),
    lost(setting, store, writtenBack) {
      const result = writtenBack ? "written back" : "not written back, because this instance was idle";
      audit.recordSystemEvent(store, `the store lost changes to ${setting}`, result, "failed");
    },
    joinWorkers: () => workers.join(),
  });

  const logging: Logging = new Logging(options, settings, secrets);
  const { logger } = logging;
  const audit: Audit = new Audit(logging, secrets);
  const providers = new Providers(options, settings, new Reloads(platform.codeVersion));
  const metrics = new Metrics({ options, platform, logger });
  const profiler = new Profiler({ platform, settings, logger, secrets, eventLoop: metrics.eventLoop });
  const serialization = new Serialization(options, { logger, platform });
  const calls = new Calls({ metrics, profiler });
  const workers: Workers = new Workers(options, platform, logger);
  const common = {
    workers,
    options,
    platform,
    secrets,
    settings,
    logger,
    audit,
    metrics,
    profiler,
    serialization,
    calls,
  };

  const consumers = new Consumers(common);
  const discovery = new Discovery({ ...common, consumers, openRegistries: () => lifecycle.publisher.open() });
  const observe = {
    metrics: () => metrics.snapshot(),
    audit: () => audit.entries(),
    warnedClasses: () => serialization.warnedClasses(),
    slowCalls: () => profiler.slowCalls(),
    routerSnapshots: () => consumers.snapshots.recent(),
  };
  const fleet = new Fleet({
    options,
    platform,
    logger,
    workerId: () => workers.self?.id,
    isReady: () => probes.lastKnownReady(),
    observe,
  });

  const overrides = discovery.providerOverrides;
  const lifecycle: Lifecycle = new Lifecycle(options, { ...common, logging, providers, discovery, overrides, fleet });
  const probes: Probes = new Probes(options.probes, { ...common, providers, lifecycle });
  consumers.onAdd((consumer) => addAddressCheck(probes, consumer));
  const declared = declareServices({ options, providers, probes });
  const commands = new Commands(BUILT_IN);
  const instance = new Instance({ ...common, providers, lifecycle });
  const observations = new WorkerObservations(workers, observe, () => fleet.info());
  const forwarding = workers.define("command", (command: ForwardedCommand) => executeForwarded(endpoint, command));
  const inspection = new Inspection(workers, new Inspector({ platform, logger, lifecycle }));
  const endpoint: Endpoint = {
    ...common,
    access,
    logging,
    attachments: new Attachments(platform),
    providers,
    declared,
    consumers,
    discovery,
    fleet,
    lifecycle,
    probes,
    instance,
    observations,
    forwarding,
    inspection,
    commands,
  };
  return endpoint;
}

function publicApi(endpoint: Endpoint): Qos {
  const { options, platform, commands, consumers, lifecycle, logger, probes, profiler } = endpoint;
  const reloads = new Reloads(platform.codeVersion);
  let warned = false;
  return {
    provide: provideFunction(endpoint),
    attachments: () => endpoint.attachments.current(),
    consume: (consumer) => consumers.add(consumer),
    setRule: (key, rule) => consumers.rules.set(key, rule),
    span: (name, work) => profiler.span(name, work),
    check(probe, name, check, checkOptions) {
      reloads.takeOver(`check ${probe} ${name}`, () => probes.remove(probe, name));
      probes.add(probe, name, check, checkOptions);
    },
    command(definition) {
      const command = customCommand(definition);
      reloads.takeOver(`command ${command.name}`, () => commands.allowReplacing(command.name));
      commands.addCustom(command);
    },
    manage(server) {
      lifecycle.servers.add(server);
      return server;
    },
    onDrain: (name, hook) => lifecycle.hooks.onDrain(name, hook),
    onShutdown: (name, hook) => lifecycle.hooks.onShutdown(name, hook),
    logger,
    async start() {
      // The warnings wait for `start`, because the user's own commands are not known sooner.
      const access = accessWarnings(options, (name) => commands.find(name)?.level);
      if (!warned)
        for (const text of [...access, ...(platform.startWarnings?.(lifecycle.longestStop) ?? [])]) logger.warn(text);
      warned = true;
      await lifecycle.start();
      endpoint.metrics.watchProcess(lifecycle.drained);
    },
    stop: () => lifecycle.stop("qos.stop()"),
    fetch: httpHandler(endpoint),
  };
}
