import type { Socket } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Endpoint } from "../../../src/endpoint.ts";
import { TelnetSession } from "../../../src/protocol/telnet-session.ts";
import { Queue } from "../../../src/support/queue.ts";
import type { ProtocolHandler } from "./connection-limits.ts";
import { LINGER_TIMEOUT } from "./refusal.ts";
import { GREETING_DELAY } from "./sniff.ts";

/**
 * Pipelined commands never wait for I/O, so the session yields after this many writes to avoid starving the
 * application.
 */
const WRITES_PER_TURN = 32;

/**
 * A script may disconnect without reading its replies, and its commands still run. The session ends after this many
 * undelivered writes, because a closed connection no longer counts towards the limits but would keep using resources.
 */
const MAX_UNDELIVERED_WRITES = 32;

/** How much input is read while a command is running: enough to see a Ctrl-C. */
const READ_AHEAD_BYTES = 256;

export interface TelnetHandler extends ProtocolHandler {
  greet(asInterimResponse: boolean): void;
  /** Takes over the input of a paused socket. `head` holds the bytes already read from it. */
  read(head: Buffer, hasEnded: boolean): void;
}

/** Makes a telnet session for a socket. */
export function telnetHandler(endpoint: Endpoint, socket: Socket): TelnetHandler {
  let writes = 0;
  let undeliveredWrites = 0;
  let backlog = 0;
  const session: TelnetSession = new TelnetSession(endpoint, socket.remoteAddress, {
    async write(bytes) {
      if (!socket.writable && ++undeliveredWrites >= MAX_UNDELIVERED_WRITES) session.close();
      if (socket.writable && !socket.write(bytes)) await drained(socket);
      else if (++writes % WRITES_PER_TURN === 0) await nextTurn();
    },
    end() {
      // Keep reading for a while: closing with unread input would reset the connection and could lose the reply.
      socket.end(() => setTimeout(() => socket.destroy(), LINGER_TIMEOUT).unref());
    },
    isGone: () => !socket.writable,
  });

  const queue = new Queue();
  const enqueue = (step: () => Promise<void>) => void queue.run(step).catch(() => socket.destroy());
  const receive = (chunk: Buffer) => {
    session.checkForInterrupt(chunk);
    backlog += chunk.length;
    if (backlog > READ_AHEAD_BYTES) socket.pause();
    else socket.resume();
    enqueue(async () => {
      await session.receive(chunk);
      backlog -= chunk.length;
      if (backlog <= READ_AHEAD_BYTES) socket.resume();
    });
  };
  const finish = () => enqueue(() => session.finish());
  let isGreeted = false;
  function greet(asInterimResponse = false): void {
    if (!isGreeted) enqueue(() => session.greet(asInterimResponse));
    isGreeted = true;
  }

  function read(head: Buffer, hasEnded: boolean): void {
    // A client that has sent only option negotiation is still waiting for its prompt.
    const greetingTimer = hasEnded ? undefined : setTimeout(greet, GREETING_DELAY);
    socket.on("data", receive).on("end", finish);
    socket.on("timeout", () => {
      if (session.running) return;
      // Commands queued behind an unread reply must not run now, minutes after they were sent.
      session.close();
      socket.destroy();
    });
    socket.once("close", () => clearTimeout(greetingTimer));
    if (head.length > 0) receive(head);
    else socket.resume();
    if (hasEnded) finish();
  }

  return {
    greet,
    read,
    isBusy: () => session.running || (session.streaming && socket.writableLength === 0),
    end: () => session.close(),
    evicted() {
      if (socket.writable) socket.write("\r\ntoo many connections: this idle one is closed to make room\r\n");
      session.close();
    },
  };
}

function drained(socket: Socket): Promise<void> {
  return new Promise((resolve) => {
    const done = () => {
      socket.off("drain", done).off("close", done);
      resolve();
    };
    socket.on("drain", done).on("close", done);
  });
}
