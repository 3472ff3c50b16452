import { assertRegistrable, type RegistrationSettings, urlOf } from "../registry/registration.ts";
import { isDubboRegistry, type Registration, type Registry } from "../registry/registry.ts";
import { QosError } from "../support/errors.ts";
import type { Reloads } from "../support/reloads.ts";
import type { ServiceId } from "../support/service.ts";
import { compareText, quote } from "../support/text.ts";
import type { Method } from "./methods.ts";
import { type RouteList, routeLabel } from "./route-templates.ts";

export interface Provider extends ServiceId, RegistrationSettings {
  readonly timeout: number;
  /** Undefined if `timeout` is the default, so that callers keep their own default. */
  readonly publishedTimeout: number | undefined;
  readonly register: boolean;
  readonly internal: boolean;
  readonly rejectWhenOffline: boolean;
  /** Whether it comes from the `services` option, so that another process gets its calls. */
  readonly proxied?: boolean;
  /** From the `routes` option. */
  readonly templateOf: RouteList | undefined;
}

/** The code behind a provider, for calling it directly. A provider made by middleware has none. */
export interface Implementation {
  readonly fetch: (request: Request) => Promise<Response>;
  /** Undefined for a fetch handler. */
  readonly methods?: ReadonlyMap<string, Method>;
  /** For an app, the labels that its routes give to calls. */
  readonly routeLabels?: () => string[];
}

interface Entry {
  readonly provider: Provider;
  readonly registration: Registration;
  readonly implementation: Implementation | undefined;
}

interface Options {
  readonly application: string;
  readonly registries: readonly Registry[];
}

/** A template in the `routes` option names no HTTP method. Each method that is assumed costs a set of series. */
const ASSUMED_HTTP_METHODS = ["GET", "POST"];

/** The provided services, by key. */
export class ProviderTable {
  readonly #options: Options;
  readonly #reloads: Reloads;
  readonly #entries = new Map<string, Entry>();
  readonly #providers: Provider[] = [];
  #publicCount = 0;

  constructor(options: Options, reloads: Reloads) {
    this.#options = options;
    this.#reloads = reloads;
  }

  /** Throws if the key is taken, unless a hot reload has replaced the code that took it. */
  add(provider: Provider, implementation: Implementation | undefined): void {
    const { key, name, group, version } = provider;
    const { application, registries } = this.#options;
    if (!provider.internal && registries.some(isDubboRegistry)) assertRegistrable(application, provider);
    const url = urlOf(application, provider, implementation?.methods?.keys());
    this.#reloads.takeOver(key, () => this.#remove(key));
    if (this.#entries.has(key)) throw new QosError("invalid-options", `The service ${quote(key)} is provided already`);
    this.#entries.set(key, { provider, implementation, registration: { key, name, group, version, url } });
    this.#providers.push(provider);
    if (!provider.internal) this.#publicCount++;
  }

  /** Whether any provider is not internal. */
  get hasPublic(): boolean {
    return this.#publicCount > 0;
  }

  entries(): Iterable<Entry> {
    return this.#entries.values();
  }

  /** Sorted by key. */
  list(): Provider[] {
    // Sorts in place, so that the next sort gets sorted input and takes linear time.
    return [...this.#providers.sort((a, b) => compareText(a.key, b.key))];
  }

  /** The provider with this key or, if there is none, all providers with this interface name. */
  named(name: string): Provider[] {
    const exact = this.#entries.get(name);
    return (exact ? [exact] : [...this.#entries.values()].filter(({ provider }) => provider.name === name)).map(
      ({ provider }) => provider,
    );
  }

  implementationOf({ key }: Provider): Implementation | undefined {
    return this.#entries.get(key)?.implementation;
  }

  /** Each provider with the labels that its calls are expected to get. */
  knownMethods(): [Provider, Iterable<string>][] {
    return Array.from(this.#entries.values(), ({ provider, implementation }) => [
      provider,
      implementation?.methods?.keys() ?? implementation?.routeLabels?.() ?? routesOptionLabels(provider),
    ]);
  }

  #remove(key: string): void {
    const provider = this.#entries.get(key)?.provider;
    if (!provider) return;
    this.#entries.delete(key);
    this.#providers.splice(this.#providers.indexOf(provider), 1);
    if (!provider.internal) this.#publicCount--;
  }
}

function routesOptionLabels({ templateOf }: Provider): string[] {
  const templates = templateOf?.templates ?? [];
  return templates.flatMap((template) => ASSUMED_HTTP_METHODS.map((method) => routeLabel(method, template)));
}
