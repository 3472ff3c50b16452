import type { IncomingMessage, ServerResponse } from "node:http";
import type { Qos } from "../../src/api.ts";
import { endpointOf } from "../../src/create.ts";
import type { Endpoint } from "../../src/endpoint.ts";
import { type ProviderOptions, resolveProvider } from "../../src/providers/provider-options.ts";
import type { Provider } from "../../src/providers/providers.ts";
import { useDictionaryMode } from "./dictionary-mode.ts";
import { type ExpressRequest, watchExpressRoute } from "./express-routes.ts";
import { type KoaContext, type KoaMiddleware, koaMiddlewareFor } from "./koa.ts";
import { serveNodeCall, writeRefusal } from "./node-call.ts";

/** Node's own object, or Fastify's wrapper of it. */
type MaybeWrapped<T> = T | { readonly raw: T };

type Next = (error?: never) => void;

/** An Express middleware, which is also a valid `onRequest` hook for Fastify. */
export type Middleware = (
  request: MaybeWrapped<IncomingMessage>,
  response: MaybeWrapped<ServerResponse>,
  next: Next,
) => void;

/** What Express and Fastify add to a request. */
interface FrameworkRequest extends ExpressRequest {
  readonly originalUrl?: string;
  readonly routeOptions?: { readonly url?: string };
  readonly body?: unknown;
}

/**
 * Provides a service whose calls are the requests that pass through this middleware. Use it with `app.use` in Express
 * or Koa, or as an `onRequest` hook in Fastify.
 *
 * @example
 * ```ts
 * import { createQos } from "edge-qos";
 * import { middleware } from "edge-qos/node";
 * import express from "express";
 *
 * const qos = createQos();
 * const app = express();
 * app.use(middleware(qos, { name: "com.example.OrderService" }));
 * app.get("/orders/:id", (request, response) => response.json({ id: request.params.id }));
 * app.listen(8080, () => qos.start());
 * ```
 */
export function middleware(qos: Qos, options: ProviderOptions): KoaMiddleware & Middleware {
  const endpoint = endpointOf(qos);
  const provider = resolveProvider(options, endpoint.options);
  endpoint.providers.add(provider);
  endpoint.lifecycle.expectServer();
  const [forExpress, forKoa] = [middlewareFor(endpoint, provider), koaMiddlewareFor(endpoint, provider)];
  // Koa passes a context and `next`, where the others pass a request and a response.
  return ((first: KoaContext & IncomingMessage, second: ServerResponse | (() => Promise<unknown>), next: Next) =>
    typeof second === "function" ? forKoa(first, second) : forExpress(first, second, next)) as KoaMiddleware &
    Middleware;
}

export function middlewareFor(endpoint: Endpoint, provider: Provider): Middleware {
  return (req, reply, next) => {
    const [request, response, added] = [unwrap(req), unwrap(reply), req as FrameworkRequest];
    const isExpress = request === req && added.baseUrl !== undefined;
    if (isExpress) useDictionaryMode(request, response);
    serveNodeCall(endpoint, provider, {
      request,
      response,
      url: added.originalUrl,
      parsedBody: added.body,
      template: isExpress ? watchExpressRoute(added) : () => added.routeOptions?.url ?? added.route?.path?.toString(),
      proceed: next,
      // Fastify keeps the headers set by earlier hooks, such as CORS, on its reply and not on Node's response.
      refuse: (refusal) => writeRefusal(response, refusal, (reply as Partial<ServerResponse>).getHeaders?.()),
    });
  };
}

/**
 * Wraps a middleware so that it is a step in detailed profiles. The step lasts until the middleware calls `next` or the
 * response ends.
 *
 * @example
 * ```ts
 * import { createQos } from "edge-qos";
 * import { middleware, traced } from "edge-qos/node";
 * import express from "express";
 *
 * const qos = createQos();
 * const app = express();
 * app.use(middleware(qos, { name: "com.example.OrderService" }));
 * app.use(traced(qos, "json", express.json()));
 * ```
 */
export function traced<Request, Response extends MaybeWrapped<ServerResponse>, Done extends (...args: never[]) => void>(
  qos: Qos,
  name: string,
  handler: (request: Request, response: Response, next: Done) => unknown,
): typeof handler {
  const { profiler } = endpointOf(qos);
  return (request, response, next) => {
    const parent = profiler.currentSpan();
    const step = parent?.child(`Filter ${name} invoke.`);
    if (!step) return handler(request, response, next);
    const done = (...args: never[]) => {
      step.end();
      profiler.within(parent, () => next(...args));
    };
    return profiler.within(step, () => handler(request, response, done as Done));
  };
}

/** Applications put their own things in `raw`, such as a body's bytes. So a wrapper is known by not being a stream. */
function unwrap<T extends object>(value: MaybeWrapped<T>): T {
  return "pipe" in value ? (value as T) : ((value as { raw?: T }).raw ?? (value as T));
}
