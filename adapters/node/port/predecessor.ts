import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import { json } from "node:stream/consumers";
import type { Endpoint } from "../../../src/endpoint.ts";
import type { DrainProgress } from "../../../src/lifecycle/drain.ts";
import { sleep } from "../../../src/support/time.ts";
import { openPort, type Port } from "./port.ts";

const QUESTION_TIMEOUT = 1000;
const RETRY_INTERVAL = 50;

/**
 * Opens the QoS port. If an instance that is stopping has it, waits for that one first. Some watchers, such as Nest's,
 * start the new process while the old one drains. The QoS port closes last, so the application's ports are then free too.
 */
export async function openWhenFree(endpoint: Endpoint): Promise<Port> {
  const { options, lifecycle, logger } = endpoint;
  let deadline: number | undefined;
  for (;;) {
    try {
      return await openPort(endpoint);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EADDRINUSE" || performance.now() >= (deadline ?? Infinity))
        throw error;
    }
    if (deadline === undefined) {
      const isStopping = await isHolderStopping(options.host, options.port);
      if (isStopping) logger.info(`QoS waits for the process that is stopping to free port ${options.port}.`);
      // Otherwise there is one more try, since the holder may have exited before it could answer.
      deadline = performance.now() + (isStopping ? lifecycle.longestStop : 0);
    } else await sleep(RETRY_INTERVAL);
  }
}

async function isHolderStopping(listenHost: string, port: number): Promise<boolean> {
  const host = listenHost === "::" || listenHost === "0.0.0.0" ? "127.0.0.1" : listenHost;
  const options = { host, port, path: "/ready?verbose", headers: { accept: "application/json" }, agent: false };
  try {
    const request = get({ ...options, signal: AbortSignal.timeout(QUESTION_TIMEOUT) }).on("error", () => {});
    const [response] = (await once(request, "response")) as [IncomingMessage];
    return ((await json(response)) as { drain?: DrainProgress }).drain?.reversible === false;
  } catch {
    return false;
  }
}
