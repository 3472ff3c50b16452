import type { Platform } from "../../src/platform.ts";
import { QosError } from "../../src/support/errors.ts";
import { nodeDiagnostics } from "../node/diagnostics.ts";
import { clientName, nodePlatform } from "../node/platform.ts";
import { hasSmallBody, nativeBodyOf } from "../shared/native-body.ts";
import { keepBodyLength } from "./body-length.ts";
import { isDenoServer, manageDenoServer } from "./managed.ts";
import { peerOf, type ServeInfo } from "./server.ts";

type Permission = { name: "sys"; kind?: string } | { name: "env"; variable?: string };

declare const Deno: {
  readonly version: { readonly deno: string };
  readonly env: { get(name: string): string | undefined };
  readonly permissions: { querySync?(permission: Permission): { readonly state: string } };
};

export function denoPlatform(): Platform {
  return {
    ...nodePlatform,
    runtime: `deno ${Deno.version.deno}`,
    hostname: isGranted({ name: "sys", kind: "hostname" }) ? nodePlatform.hostname : undefined,
    ipAddresses: isGranted({ name: "sys", kind: "networkInterfaces" }) ? nodePlatform.ipAddresses : undefined,
    diagnostics: {
      ...nodeDiagnostics,
      // Deno checks a kind called "inspector", but does not accept that name in a flag or a query.
      startCpuProfile: needsSys(undefined, nodeDiagnostics.startCpuProfile),
      availableMemory: needsSys("systemMemoryInfo", nodeDiagnostics.availableMemory),
    },
    manage: (server) => (isDenoServer(server) ? manageDenoServer(server) : nodePlatform.manage(server)),
    // Deno aborts the signal of every request once its response has been sent.
    hasDisconnected: undefined,
    // pm2 is recognised by its environment variables.
    ...(!isGranted({ name: "env" }) && { startWarnings: undefined, announceReady: undefined }),
    clientOf(serverArguments) {
      const peer = peerOf(serverArguments[0]);
      return peer ? clientName(peer.address, peer.port) : nodePlatform.clientOf(serverArguments);
    },
    smallBodyOf(serverArguments, request, limit, readAgain) {
      const fromNodeServer = nodePlatform.smallBodyOf(serverArguments, request, limit, readAgain);
      if (fromNodeServer) return fromNodeServer;
      const body = hasSmallBody(request, limit) ? nativeBodyOf(request, readAgain) : undefined;
      return readAgain ? body?.then((bytes) => keepBodyLength(request, bytes)) : body;
    },
    whenResponseSent(serverArguments, done, request, response) {
      const completed = (serverArguments[0] as Partial<ServeInfo> | null | undefined)?.completed;
      if (!(completed instanceof Promise))
        return nodePlatform.whenResponseSent(serverArguments, done, request, response);
      completed.then(done, done);
      return true;
    },
    ...denoDeployOverrides(),
  };
}

function needsSys<R>(kind: string | undefined, work: () => R): () => R {
  return () => {
    if (isGranted({ name: "sys", kind })) return work();
    throw new QosError(
      "unavailable",
      `Deno allows this only if it was started with --allow-sys${kind ? `=${kind}` : ""}`,
    );
  };
}

function denoDeployOverrides(): Partial<Platform> | undefined {
  const variable = "DENO_DEPLOYMENT_ID";
  const id = isGranted({ name: "env", variable }) ? Deno.env.get(variable) : undefined;
  // No operator has a shell on Deno Deploy, so a loopback peer can only be the platform's own proxy.
  return id ? { isolate: true, alwaysProxied: true, deployment: { id } } : undefined;
}

/**
 * Using a permission that is not granted prompts or throws, so query it first. A host without `querySync` never
 * prompts.
 */
function isGranted(permission: Permission): boolean {
  return (Deno.permissions.querySync?.(permission).state ?? "granted") === "granted";
}
