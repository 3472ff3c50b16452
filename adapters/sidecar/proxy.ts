import {
  Agent,
  type ClientRequest,
  createServer,
  type IncomingMessage,
  type OutgoingHttpHeaders,
  request,
  type ServerResponse,
} from "node:http";
import { Agent as TlsAgent } from "node:https";
import { type AddressInfo, isIP } from "node:net";
import { type Duplex, pipeline } from "node:stream";
import type { Endpoint } from "../../src/endpoint.ts";
import type { DeclaredService } from "../../src/providers/declared.ts";
import { hasParentSegment, PARENT_SEGMENT_REFUSED } from "../../src/support/dot-segments.ts";
import { messageOf } from "../../src/support/errors.ts";
import { plural } from "../../src/support/text.ts";
import { Throttle } from "../../src/support/throttle.ts";
import { middlewareFor } from "../frameworks/middleware.ts";
import { listen } from "../node/listen.ts";
import { isDisconnected, whenClosed } from "../node/responses.ts";
import { asksForWebSocket, manageNodeServer } from "../node/server/managed.ts";
import { forwardBody, forwardedHeaders, forwardInterim, forwardResponse, rawHead } from "./forward.ts";

/** Some servers close an idle connection after only 2 s. This is shorter, so that the proxy closes it first. */
const UPSTREAM_IDLE_TIMEOUT = 1500;

/**
 * Load balancers commonly close an idle connection after 60 s. This is longer, so that the balancer closes it first.
 */
const CLIENT_IDLE_TIMEOUT = 65_000;

/** Any other upgrade, such as the h2c that Java's client offers, is declined: the request is served as it is. */
const ONLY_WEBSOCKETS = { shouldUpgradeCallback: asksForWebSocket };

export interface ProxyPort {
  readonly address: AddressInfo;
  /** Closes the port without a drain. Calls in flight are cut after `grace` ms. */
  close(grace: number): Promise<void>;
}

/**
 * Proxies a declared service's calls to its upstream, streaming both ways. They are counted, checked and drained like
 * any provider's calls.
 */
export async function openProxy(
  endpoint: Endpoint,
  { provider, upstream = "", host, port = 0 }: DeclaredService,
): Promise<ProxyPort> {
  const target = new URL(upstream);
  const base = target.pathname.replace(/\/$/, "");
  const hostname = target.hostname.replace(/^\[|\]$/g, "");
  const agent = new (target.protocol === "https:" ? TlsAgent : Agent)({
    keepAlive: true,
    timeout: UPSTREAM_IDLE_TIMEOUT,
  });
  const middleware = middlewareFor(endpoint, provider);
  const failures = new Throttle(1, (count) =>
    endpoint.logger.warn(`${plural(count, "more call")} to ${provider.key} failed.`),
  );

  const escapesBase = ({ url }: IncomingMessage) => base !== "" && hasParentSegment(originForm(url));

  function requestUpstream(incoming: IncomingMessage, extra?: OutgoingHttpHeaders): ClientRequest {
    // Verify the certificate against the upstream's name, not the client's Host header.
    const servername = isIP(hostname) ? "" : hostname;
    const options = { agent, servername, method: incoming.method, path: base + originForm(incoming.url) };
    return request(target, { ...options, headers: { ...forwardedHeaders(incoming), ...extra } });
  }

  function relay(incoming: IncomingMessage, outgoing: ServerResponse): void {
    if (escapesBase(incoming)) return void sendError(outgoing, 400, PARENT_SEGMENT_REFUSED);
    const upstreamRequest = requestUpstream(incoming);
    function fail(error: unknown): void {
      upstreamRequest.destroy();
      if (outgoing.headersSent) return;
      if (!isDisconnected(outgoing) && failures.allows())
        endpoint.logger.warn(`The upstream of ${provider.key} failed: ${messageOf(error)}`);
      // The error names an internal address, so it is logged but not sent to the client.
      sendError(outgoing, 502, `${provider.key} did not answer`);
    }
    upstreamRequest
      .on("response", (reply) => tryOrElse(() => forwardResponse(reply, outgoing), fail))
      .on("error", fail);
    upstreamRequest.on("upgrade", (_, server) => {
      server.destroy();
      fail("it switched protocols, but the request asked for no upgrade");
    });
    const abort = () => void upstreamRequest.destroy();
    whenClosed(outgoing, () => {
      if (!outgoing.writableFinished) return abort();
      if (incoming.complete) return;
      // After an early answer, the request no longer hears of its connection closing.
      const { socket } = incoming;
      socket.once("close", abort);
      incoming.once("end", () => socket.off("close", abort));
    });
    upstreamRequest.on("information", (interim) => forwardInterim(interim, outgoing));
    forwardBody(incoming, upstreamRequest);
  }

  function tunnel(incoming: IncomingMessage, client: Duplex, head: Buffer): void {
    client.on("error", () => {});
    if (escapesBase(incoming)) return void client.end(upgradeRefusal(400));
    if (endpoint.providers.rejection(provider)) return void client.end(upgradeRefusal(503));
    const upstreamRequest = requestUpstream(incoming, { connection: "upgrade", upgrade: "websocket" });
    client.once("close", () => upstreamRequest.destroy());
    upstreamRequest.on("error", () => client.end(upgradeRefusal(502)));
    upstreamRequest.on("response", (reply) => client.end(upgradeRefusal(reply.resume().statusCode)));
    upstreamRequest.on("upgrade", (reply, server, serverHead) => {
      client.write(rawHead(101, "Switching Protocols", reply.rawHeaders), "latin1");
      client.write(serverHead);
      server.setTimeout(0).write(head);
      pipeline(client, server, client, () => server.destroy());
    });
    upstreamRequest.end();
  }

  const server = createServer(
    { requestTimeout: 0, headersTimeout: 60_000, keepAliveTimeout: CLIENT_IDLE_TIMEOUT, ...ONLY_WEBSOCKETS },
    (incoming, outgoing) => {
      const fail = () => void outgoing.writeHead(400).end();
      middleware(incoming, outgoing, () => tryOrElse(() => relay(incoming, outgoing), fail));
    },
  );
  server.on("upgrade", (incoming, client, head) => {
    if (asksForWebSocket(incoming))
      return tryOrElse(
        () => tunnel(incoming, client, head),
        () => client.destroy(),
      );
    // A Node without `shouldUpgradeCallback` gets here. It has not read the body yet, so the request can be parsed again.
    client.unshift(Buffer.concat([withoutUpgrade(incoming), head]));
    server.emit("connection", client);
  });
  const managed = manageNodeServer(server);
  await listen(server, host, port);
  endpoint.lifecycle.servers.add(server, managed);
  server.on("error", (error) =>
    endpoint.logger.warn(`${provider.key} could not accept a connection: ${messageOf(error)}`),
  );

  return {
    address: server.address() as AddressInfo,
    async close(grace) {
      managed.stopListening();
      const timer = setTimeout(() => managed.destroy(), grace);
      await managed.close();
      clearTimeout(timer);
      agent.destroy();
    },
  };
}

/** Node throws when asked to send some requests and responses that its own parser accepts. */
function tryOrElse(action: () => void, onError: (error: unknown) => void): void {
  try {
    action();
  } catch (error) {
    onError(error);
  }
}

function sendError(outgoing: ServerResponse, status: number, message: string): void {
  outgoing.writeHead(status, { "content-type": "application/json" });
  outgoing.end(JSON.stringify({ status: String(status), message }));
}

function originForm(url = "/"): string {
  return url.startsWith("/") ? url : url.replace(/^[^/]*(?:\/\/[^/?]*)?\/?/, "/");
}

function withoutUpgrade({ method, url, httpVersion, rawHeaders }: IncomingMessage): Buffer {
  let text = `${method} ${url} HTTP/${httpVersion}\r\n`;
  for (let index = 0; index < rawHeaders.length; index += 2) {
    if (rawHeaders[index]?.toLowerCase() !== "upgrade") text += `${rawHeaders[index]}: ${rawHeaders[index + 1]}\r\n`;
  }
  return Buffer.from(`${text}\r\n`, "latin1");
}

function upgradeRefusal(status = 502): string {
  return `HTTP/1.1 ${status} Not Upgraded\r\nConnection: close\r\nContent-Length: 0\r\n\r\n`;
}
