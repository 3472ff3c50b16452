import type { IncomingMessage, ServerResponse } from "node:http";
import type { Endpoint } from "../../src/endpoint.ts";
import { outcomeOfStatus } from "../../src/observe/call.ts";
import type { Provider } from "../../src/providers/providers.ts";
import { calledMethod, mayCallMethod, pathOf, routeLabel } from "../../src/providers/route-templates.ts";
import { timeoutOf } from "../../src/providers/served-request.ts";
import { BODY_CHECK_STEP, offlineResponse, refuseCall } from "../../src/providers/serving.ts";
import { connectionOf } from "../node/connections.ts";
import { clientOf } from "../node/platform.ts";
import { isDisconnected } from "../node/responses.ts";
import { checkNodeRequest } from "./check-request.ts";
import { watchResponse } from "./watch-response.ts";

/** A request to a node:http server, as one framework presents it. */
export interface Exchange {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  /** The URL from before any router removed its prefix. Default: the request's. */
  readonly url?: string | undefined;
  /** What a body parser has made of the body, if one has run. */
  readonly parsedBody?: unknown;
  /** The template of the route that the framework chose. Called when the response begins. */
  template(): string | undefined;
  /** Runs the application's code. */
  proceed(): void;
  /** Answers in the application's place. */
  refuse(refusal: Response): unknown;
}

/** Counts, checks and profiles a request whose response a framework writes, and keeps it in flight until that is sent. */
export function serveNodeCall(endpoint: Endpoint, provider: Provider, exchange: Exchange): void {
  const { calls, providers, serialization } = endpoint;
  const { request, response } = exchange;
  // Express gives each request a shape of its own, so every read of a property is slow. These are read once.
  const { headers, method = "GET" } = request;
  const path = pathOf(exchange.url ?? request.url ?? "/");
  const header = (name: string) => headers[name]?.toString();
  const declaredTemplate = provider.templateOf?.(method, path);
  const call = calls.begin({
    side: "provider",
    service: provider,
    method: routeLabel(method, declaredTemplate),
    timeout: timeoutOf(provider, header("timeout")),
    connection: connectionOf(request),
    context: () => ({
      client: clientOf(request),
      disconnected: isDisconnected(response),
      attachments: Object.keys(headers).map((name) => [name, header(name) ?? ""] as const),
    }),
  });

  const answer = (status?: number) => {
    if (call.outcome) return;
    const template = declaredTemplate ?? exchange.template();
    const name = mayCallMethod(provider.name, method, template, status) && calledMethod(provider.name, path);
    call.method = name || routeLabel(method, template);
    calls.answer(call, status ? outcomeOfStatus(status) : "network");
  };
  watchResponse(request, response, {
    allowKeepAlive: () => !providers.draining,
    onAnswered: answer,
    onEnded: () => calls.end(call),
    abandonedTimeout: Math.max(provider.timeout, endpoint.options.drain.timeout),
  });

  const proceed = () => calls.runHandler(call, exchange.proceed, true);
  const admit = () => {
    const refusal = offlineResponse(endpoint, provider);
    if (refusal) return void exchange.refuse(refusal);
    const releases: (() => void)[] = [];
    const checking = checkNodeRequest(serialization.checkFor(provider), exchange, header, (it) => releases.push(it));
    if (!checking) return proceed();
    const step = call.span?.child(BODY_CHECK_STEP);
    const verdict = checking.then(
      () => proceed,
      (error: unknown) => () => exchange.refuse(refuseCall(endpoint, call, error)),
    );
    continueAfter(step ? verdict.finally(() => step.end()) : verdict, request, releases);
  };

  const [loading, reporting] = [endpoint.settings.whenCurrent(), endpoint.fleet.reportBeforeFreeze()];
  const waiting = (loading || reporting) && Promise.all([loading, reporting]).then(() => admit);
  if (waiting) continueAfter(waiting, request, []);
  else admit();
}

/**
 * Runs the step that `waiting` resolves with. Until then, earlier middleware that reads the body gets none of it.
 * Otherwise the body would flow past before later middleware listens too.
 */
function continueAfter(
  waiting: Promise<() => unknown>,
  request: IncomingMessage,
  releases: readonly (() => void)[],
): void {
  const wasFlowing = request.readableFlowing;
  if (wasFlowing) request.pause();
  void waiting.then((step) =>
    // It runs outside the promise chain, so that what it throws stays an exception and not a rejection.
    queueMicrotask(() => {
      for (const release of releases) release();
      if (wasFlowing) request.resume();
      step();
    }),
  );
}

/** `earlierHeaders` are those that a framework holds outside Node's response. */
export async function writeRefusal(
  response: ServerResponse,
  refusal: Response,
  earlierHeaders?: ReturnType<ServerResponse["getHeaders"]>,
): Promise<void> {
  const body = await refusal.text();
  if (!response.headersSent)
    response.writeHead(refusal.status, { ...earlierHeaders, ...Object.fromEntries(refusal.headers) }).end(body);
}
