import type { Probes } from "../health/probes.ts";
import { messageOf } from "../support/errors.ts";
import type { Declaration } from "./declaration.ts";
import { providerFrom } from "./provider-options.ts";
import type { Provider, Providers } from "./providers.ts";

/** A service from the `services` option, with what an adapter needs to proxy its calls. */
export interface DeclaredService extends Pick<Declaration, "upstream" | "port" | "host" | "path"> {
  readonly provider: Provider;
}

interface DeclaredDependencies {
  readonly options: { readonly services: readonly Declaration[]; readonly rejectWhenOffline: boolean };
  readonly providers: Providers;
  readonly probes: Probes;
}

export function declareServices({ options, providers, probes }: DeclaredDependencies): DeclaredService[] {
  return options.services.map(({ upstream, health, port, host, path, ...rest }) => {
    const provider = { ...providerFrom(rest, options), proxied: true };
    providers.add(provider);
    if (health) {
      const url = new URL(health, upstream).href;
      const name = provider.key.replaceAll(",", " ").trim();
      const checkHealth = (signal: AbortSignal) => fetchHealth(url, signal);
      let hasBeenHealthy = false;
      // The startup check stays passed after its first success: an upstream that fails later is unready, not starting.
      probes.add("startup", name, async (signal) => {
        const response = hasBeenHealthy || (await checkHealth(signal));
        hasBeenHealthy ||= response === true || response.ok;
        return response;
      });
      if (!provider.internal) probes.addServiceCheck(provider, name, checkHealth);
    }
    return { provider, upstream, port, host, path };
  });
}

async function fetchHealth(url: string, signal: AbortSignal): Promise<Response> {
  try {
    // A redirect counts as a failure, because it usually leads to a login page.
    return await fetch(url, { signal, redirect: "manual" });
  } catch (error) {
    throw new Error(messageOf((error as Error).cause ?? error), { cause: error });
  }
}
