import * as z from "zod/mini";
import type { Qos } from "../../src/api.ts";
import { endpointOf } from "../../src/create.ts";
import { PROBES } from "../../src/health/probes.ts";
import { probeReply } from "../../src/protocol/http-reply.ts";
import { answerProbeFast, probeForPath } from "../../src/protocol/probe-fast-path.ts";
import { pathOf } from "../../src/providers/route-templates.ts";
import { QosError } from "../../src/support/errors.ts";
import { field, validate } from "../../src/support/schema.ts";

export interface MountOptions {
  /**
   * The path of the commands when the server also has an application. Default `/qos`. The probes also answer at the
   * root.
   */
  prefix?: string;
}

/** Given a request's URL, the prefix to pass to `qos.fetch`, or undefined if the request is the application's. */
type PrefixFinder = (url: string, hasApp: boolean) => string | undefined;

const PROBE_PATHS = new Set(PROBES.flatMap((probe) => [`/${probe}`, `/${probe}/`]));

const prefixField = field("a path below the root, such as /qos", (text) => {
  const segments = typeof text === "string" ? text.split("/").filter(Boolean) : [];
  const isPlain = (segment: string) => /^(?!\.\.?$)[\w.~-]+$/.test(segment);
  return segments.length > 0 && segments.every(isPlain) ? `/${segments.join("/")}` : undefined;
});
const mountOptions = z.strictObject({ prefix: z._default(prefixField, "/qos") });

/** Divides one server's paths between QoS and an application. Without an application, QoS gets every path. */
export function prefixFinder(options: MountOptions): PrefixFinder {
  const { prefix } = validate(mountOptions, options, "options for mounting");
  const below = `${prefix}/`;
  return (url, hasApp) => {
    const path = pathOf(url);
    if (path === prefix || path.startsWith(below)) return prefix;
    return !hasApp || PROBE_PATHS.has(path) ? "" : undefined;
  };
}

/** Creates the `mount` function for a server that passes `Info` as the second argument of a fetch handler. */
export function mountWith<Info>(
  peerOf: (request: Request, info: Info) => string | undefined,
  disableTimeout?: (request: Request, info: Info) => void,
) {
  return <AppInfo extends Info = Info, Result = never>(
    qos: Qos,
    app?: (request: Request, info: AppInfo) => Result,
    options: MountOptions = {},
  ): ((request: Request, info: AppInfo) => Result | Response | Promise<Response>) => {
    const endpoint = endpointOf(qos);
    const { enable } = endpoint.options;
    const prefixFor = prefixFinder(options);
    if (app !== undefined && typeof app !== "function")
      throw new QosError("invalid-options", "mount needs the application's fetch handler, such as app.fetch");
    if (app && !enable) return app;
    endpoint.lifecycle.expectServer();
    return (request, info) => {
      const { url } = request;
      const probe = request.method === "GET" ? probeIn(url) : undefined;
      const answer =
        probe &&
        answerProbeFast(
          endpoint,
          probe,
          (name) => request.headers.get(name),
          () => peerOf(request, info),
        );
      if (answer !== undefined) return typeof answer === "boolean" ? probeResponse(answer) : answer.then(probeResponse);
      const prefix = prefixFor(url, app !== undefined);
      if (app && prefix === undefined) return app(request, info);
      const keepOpen = disableTimeout && (() => disableTimeout(request, info));
      return qos.fetch(request, { remoteAddress: peerOf(request, info), prefix, keepOpen });
    };
  };
}

function probeIn(url: string) {
  // Bun gives a bare path when the request has no Host header.
  return probeForPath(url.startsWith("/") ? url : url.slice(url.indexOf("/", "https://".length)));
}

const [PASSING_INIT, FAILING_INIT] = [true, false].map((ok) => {
  // Content-Length is left out, because it is faster to let the server add it.
  const {
    status,
    headers: { "content-length": _, ...headers },
  } = probeReply(ok);
  return { status, headers };
});

function probeResponse(ok: boolean): Response {
  return new Response(String(ok), ok ? PASSING_INIT : FAILING_INIT);
}
