import type { Duplex } from "node:stream";
import type { Closing } from "../../../src/lifecycle/servers.ts";
import { sleep } from "../../../src/support/time.ts";
import { whenCurrentCallsEnd, whenIdle } from "../../shared/between-calls.ts";
import { watchWebSocket } from "./websocket.ts";

/** How long a client has to answer the close frame. */
const ANSWER_GRACE = 1000;

/** Time between a method's return and its reply being written, as when the reply is compressed first. */
const WRITE_GRACE = 50;

/** The open WebSockets of one server. */
export class WebSockets {
  /** Each has a function that sends its close frame. */
  readonly #open = new Map<Duplex, () => void>();
  #closedAt: number | undefined;

  add(socket: Duplex): void {
    const goAway = watchWebSocket(socket);
    this.#open.set(socket, goAway);
    if (this.#closedAt !== undefined) goAway();
  }

  delete(socket: Duplex): void {
    this.#open.delete(socket);
  }

  /** Whether a client that was sent the close frame still has time to answer it. */
  get awaitsAnswer(): boolean {
    return this.#open.size > 0 && performance.now() - (this.#closedAt ?? 0) < ANSWER_GRACE;
  }

  /** Sends every client the close frame, once the messages that are being handled have had their replies. */
  async close(closing: Closing | undefined): Promise<void> {
    let paused: Duplex[] = [];
    if (closing && this.#open.size > 0) {
      await whenCurrentCallsEnd(closing);
      // Newer messages may have started calls meanwhile, and would go on doing so.
      paused = [...this.#open.keys()].filter((socket) => socket.readableFlowing);
      for (const socket of paused) socket.pause();
      await sleep(WRITE_GRACE);
      await whenIdle(closing);
      await sleep(WRITE_GRACE);
    }
    this.#closedAt = performance.now();
    for (const goAway of this.#open.values()) goAway();
    for (const socket of paused) socket.resume();
  }
}
