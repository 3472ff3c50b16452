import { AsyncLocalStorage } from "node:async_hooks";
import type { IncomingMessage } from "node:http";
import { hostname } from "node:os";
import type { Platform } from "../../src/platform.ts";
import { nacos } from "../../src/registry/nacos/index.ts";
import { joinHostPort } from "../../src/support/address.ts";
import { callContextFrom } from "../shared/call-context.ts";
import { withConnectionClose } from "../shared/connection-close.ts";
import { zookeeper } from "../zookeeper/index.ts";
import { primary, workerChannel } from "./cluster/detect.ts";
import { pm2Warnings, tellPm2Ready } from "./cluster/pm2.ts";
import { connectionOf } from "./connections.ts";
import { decompressSync } from "./decompress.ts";
import { nodeDiagnostics } from "./diagnostics.ts";
import { type Bindings, hasBodyInMemory, peekRequest, smallBodyOf } from "./hono-server.ts";
import { codeVersion } from "./hot-reload.ts";
import { isHttp1Only } from "./http2-check.ts";
import { postHttp2 } from "./http2-post.ts";
import { ipAddresses } from "./ip-addresses.ts";
import { processStats, watchProcess } from "./process-stats.ts";
import { awaitsContinue, endKeepAlive, isDisconnected, whenClosed } from "./responses.ts";
import { isNodeServer, manageNodeServer } from "./server/managed.ts";
import { discoverServers, watchSilentConnections } from "./server/unmanaged.ts";
import { exitCodeFor } from "./signals.ts";

export const nodePlatform = {
  runtime: `node ${process.versions.node}`,
  codeVersion,
  hostname,
  ipAddresses,
  processStats,
  watchProcess,
  diagnostics: nodeDiagnostics,
  isHttp1Only,
  postHttp2,
  registryAt: (scheme, address) => ({ zookeeper, nacos })[scheme]({ address }),
  callContext: callContextFrom(AsyncLocalStorage),
  clientOf: ([bindings]) => clientOf((bindings as Bindings)?.incoming),
  connectionOf: ([bindings]) => connectionOf((bindings as Bindings)?.incoming),
  smallBodyOf: ([bindings], request, limit, readAgain) => smallBodyOf(bindings as Bindings, request, limit, readAgain),
  peekBody: ([bindings], request, options) => peekRequest(bindings as Bindings, request, options),
  decompressSync,
  awaitsContinue([bindings]) {
    const { incoming, outgoing } = (bindings as Bindings) ?? {};
    return Boolean(incoming?.headers && outgoing && awaitsContinue(incoming, outgoing));
  },
  exit: (code) => process.exit(exitCodeFor(code)),
  endKeepAlive([bindings], response) {
    const outgoing = (bindings as Bindings)?.outgoing;
    if (typeof outgoing?.once !== "function") return withConnectionClose(response);
    endKeepAlive(outgoing);
    return response;
  },
  hasDisconnected([bindings], request) {
    const outgoing = (bindings as Bindings)?.outgoing;
    return typeof outgoing?.once === "function" ? isDisconnected(outgoing) : request.signal.aborted;
  },
  manage: (server) => (isNodeServer(server) ? manageNodeServer(server) : undefined),
  watchSilentConnections,
  discoverServers,
  workerChannel,
  primary,
  startWarnings: pm2Warnings,
  announceReady: tellPm2Ready,
  whenResponseSent([bindings], done, _, response) {
    const outgoing = (bindings as Bindings)?.outgoing;
    if (typeof outgoing?.once === "function") whenClosed(outgoing, done);
    else if (hasBodyInMemory(response)) done();
    else return false;
    return true;
  },
} satisfies Platform;

export function clientOf(request: IncomingMessage | undefined): string | undefined {
  const { remoteAddress, remotePort = 0 } = request?.socket ?? {};
  return remoteAddress && clientName(remoteAddress, remotePort);
}

/** Formats `ip:port`. Removes the `::ffff:` prefix that IPv4 clients have on a server that listens on `::`. */
export function clientName(address: string, port: number): string {
  return joinHostPort(address.replace(/^::ffff:(?=\d+\.)/, ""), port);
}
