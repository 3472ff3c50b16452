// A WebSocket message may be in the middle of a call to a provided method. Its reply must go before the close frame.
import { setImmediate } from "node:timers";
import type { Closing } from "../../src/lifecycle/servers.ts";
import type { Call } from "../../src/observe/call.ts";
import { waitUntil } from "../../src/support/time.ts";

/** A call with an HTTP client of its own came from no message. */
function mayBeForMessage(call: Call): boolean {
  return !call.connection && !call.context().client;
}

/** Waits for the calls that are in flight now, and not for later ones. */
export function whenCurrentCallsEnd({ calls, deadline }: Closing): Promise<void> {
  const current = new Set(calls.inFlight().filter(mayBeForMessage));
  return waitUntil(() => !calls.inFlight().some((call) => current.has(call)), deadline);
}

/**
 * Waits for a moment at which no call `matters`, or for `deadline`. It looks right after each call, when the reply has been
 * written. Polling alone would miss the moment if a client answers each reply with its next message.
 */
export function whenIdle({ calls, deadline }: Closing, matters = mayBeForMessage): Promise<void> {
  const isIdle = () => !calls.inFlight().some(matters);
  return new Promise((resolve) => {
    let isOver = false;
    const stopWatching = calls.onEnd(() => setImmediate(() => isIdle() && finish()));
    function finish(): void {
      isOver = true;
      stopWatching();
      resolve();
    }
    void waitUntil(() => isOver || isIdle(), deadline).then(finish);
  });
}
