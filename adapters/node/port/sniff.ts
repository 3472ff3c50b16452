import { METHODS } from "node:http";
import type { Socket } from "node:net";

/** A client that sends nothing for this many ms is assumed to be a person waiting for a telnet prompt. */
export const GREETING_DELAY = 500;

const HTTP_PREFIXES = METHODS.map((method) => `${method} `);

// The first bytes of TLS and STUN. A web page can make a browser send either, with command lines embedded in it.
const BINARY_FIRST_BYTES = new Set([0x16, 0x00]);

/** After the event loop has been blocked, a timer may run before pending reads. Those get this long on a free loop. */
const READ_GRACE = 25;
const MAX_READ_GRACES = 10;

interface ProtocolCallbacks {
  http(head: Buffer): void;
  /** `hasEnded` says that the client has closed its side. */
  telnet(head: Buffer, hasEnded: boolean): void;
  /** The client has sent nothing for a while. It may still turn out to speak either protocol. */
  silent(): void;
}

/**
 * Reads just enough of a new connection to tell HTTP from telnet. Calls `next` with the socket paused and the bytes
 * read.
 */
export function sniff(socket: Socket, next: ProtocolCallbacks): void {
  let head = Buffer.alloc(0);
  let timer = setTimeout(awaitReads, GREETING_DELAY - READ_GRACE, MAX_READ_GRACES);

  function awaitReads(triesLeft: number): void {
    const startedAt = performance.now();
    timer = setTimeout(() => {
      const wasBlocked = performance.now() - startedAt > 2 * READ_GRACE;
      if (wasBlocked && triesLeft > 1) awaitReads(triesLeft - 1);
      else next.silent();
    }, READ_GRACE);
  }

  function decide(handOver: () => void): void {
    clearTimeout(timer);
    socket.pause().off("data", onData).off("end", onEnd).off("timeout", onTimeout);
    handOver();
  }

  function onData(chunk: Buffer): void {
    clearTimeout(timer);
    head = Buffer.concat([head, chunk]);
    const prefix = head.toString("latin1", 0, 16);
    if (BINARY_FIRST_BYTES.has(prefix.charCodeAt(0))) decide(() => socket.destroy());
    else if (HTTP_PREFIXES.some((method) => prefix.startsWith(method))) decide(() => next.http(head));
    else if (!HTTP_PREFIXES.some((method) => method.startsWith(prefix))) decide(() => next.telnet(head, false));
  }
  const onEnd = () => decide(() => next.telnet(head, true));
  const onTimeout = () => socket.destroy();

  socket.on("data", onData).on("end", onEnd).on("timeout", onTimeout);
  socket.once("close", () => clearTimeout(timer));
}
