import type { Platform } from "../../src/platform.ts";
import { listenerOf } from "../node/connections.ts";
import { clientName, nodePlatform } from "../node/platform.ts";
import { hasSmallBody, nativeBodyOf } from "../shared/native-body.ts";
import { bunDiagnostics } from "./diagnostics.ts";
import { isBunServer, manageBunServer } from "./managed.ts";
import { OpenResponses } from "./open-responses.ts";
import { peerOf } from "./server.ts";

export function bunPlatform(): Platform {
  const responses = new OpenResponses();
  const endOfTurn = sharedImmediate();
  return {
    ...nodePlatform,
    runtime: `bun ${process.versions.bun}`,
    diagnostics: bunDiagnostics,
    manage: (server) => (isBunServer(server) ? manageBunServer(server) : nodePlatform.manage(server)),
    clientOf(serverArguments, request) {
      const peer = peerOf(request, serverArguments[0]);
      return peer ? clientName(peer.address, peer.port) : nodePlatform.clientOf(serverArguments);
    },
    connectionOf: (serverArguments) => listenerOf(serverArguments[0]) ?? nodePlatform.connectionOf(serverArguments),
    smallBodyOf(serverArguments, request, limit, readAgain) {
      if (!listenerOf(serverArguments[0])) return nodePlatform.smallBodyOf(serverArguments, request, limit, readAgain);
      if (!hasSmallBody(request, limit)) return undefined;
      if (!readAgain) return nativeBodyOf(request, false);
      // Bun calls the handler before it takes in the body, even from the same packet. A clone made then splits a stream
      // in two, which costs most of a bare call. Later in the same turn, a clone only shares the buffered bytes.
      return endOfTurn().then(() => nativeBodyOf(request, true));
    },
    whenResponseSent(serverArguments, done, request, response) {
      const server = serverArguments[0];
      if (!peerOf(request, server)) return nodePlatform.whenResponseSent(serverArguments, done, request, response);
      responses.watch({ server, request, done });
      return true;
    },
  };
}

/** Returns a function that waits until the event loop has handled the I/O that is ready now. Callers share one timer. */
function sharedImmediate(): () => Promise<void> {
  let pending: Promise<void> | undefined;
  return () => {
    pending ??= new Promise((resolve) =>
      setImmediate(() => {
        pending = undefined;
        resolve();
      }),
    );
    return pending;
  };
}
