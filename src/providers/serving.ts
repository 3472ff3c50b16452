import { type Call, outcomeOfStatus } from "../observe/call.ts";
import { asQosError, QosError } from "../support/errors.ts";
import type { ServingDependencies } from "./dependencies.ts";
import { errorResponse, tripleError } from "./methods.ts";
import type { Provider } from "./providers.ts";
import { watchBodyEnd } from "./response-end.ts";
import type { ServedRequest } from "./served-request.ts";

export const BODY_CHECK_STEP = "Filter serialization check invoke.";

/** Returns a 503 if the provider's calls are rejected. */
export function offlineResponse({ providers }: ServingDependencies, provider: Provider): Response | undefined {
  const reason = providers.rejection(provider);
  return reason === undefined ? undefined : tripleError(503, reason, { "retry-after": "1" });
}

export function refuseCall({ calls }: ServingDependencies, call: Call, thrown: unknown): Response {
  const error = asQosError(thrown);
  calls.answer(call, thrown instanceof QosError ? "codec" : "network");
  return errorResponse(error);
}

/** Serves one request. The call is counted, checked and profiled, and stays in flight until its response is sent. */
export async function serveCall(served: ServedRequest): Promise<Response> {
  const { deps, request, serverArguments } = served;
  const { calls, platform } = deps;
  const call = calls.begin(served);
  const end = () => calls.end(call);
  try {
    const loading = deps.settings.whenCurrent();
    if (loading) await loading;
    let response = offlineResponse(deps, served.service);
    const checking = response ? undefined : served.checkBody();
    if (checking) {
      const step = call.span?.child(BODY_CHECK_STEP);
      try {
        await checking;
      } catch (error) {
        response = refuseCall(deps, call, error);
      }
      step?.end();
    }
    if (!response) {
      const result = calls.runHandler(call, () => served.handle(call), Boolean(loading || checking));
      response = isThenable(result) ? await result : result;
      const name = served.finalMethodName(response?.status);
      if (name) call.method = name;
    }
    // Bun's handlers return nothing after upgrading to a WebSocket.
    const status = response?.status ?? 101;
    calls.answer(call, outcomeOfStatus(status));
    const reporting = deps.fleet.reportBeforeFreeze();
    if (reporting) await reporting;
    if (status === 101) {
      end();
      return response;
    }
    if (deps.providers.draining) response = platform.endKeepAlive?.(serverArguments, response) ?? response;
    return platform.whenResponseSent?.(serverArguments, end, request, response)
      ? response
      : await watchBodyEnd(response, request, end);
  } catch (error) {
    calls.answer(call, "business");
    end();
    throw error;
  }
}

function isThenable<T>(value: T | Promise<T>): value is Promise<T> {
  return typeof (value as Partial<Promise<T>> | undefined)?.then === "function";
}
