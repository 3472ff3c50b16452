import type { Reply, Session } from "../commands/command.ts";
import type { Endpoint } from "../endpoint.ts";
import { QosError } from "../support/errors.ts";
import { MASK } from "../support/secrets.ts";
import { printable } from "../support/text.ts";
import { VERSION } from "../support/version.ts";
import { execute, isRefusal, recordRefusal } from "./execute.ts";
import { batchesOf, pauseBetweenBatches } from "./long-text.ts";
import { hasInterrupt, MAX_LINE_BYTES, TelnetDecoder, type TelnetEvent } from "./telnet-decoder.ts";

/** The connection, as the session sees it. */
interface Transport {
  /** Resolves when the client can accept more data, or has disconnected. */
  write(bytes: Uint8Array): Promise<void>;
  /** Closes the connection after pending writes have been sent. */
  end(): void;
  /** Whether the connection can no longer be written to. */
  isGone(): boolean;
}

const PROMPT = "dubbo>";
const PROGRESS_INTERVAL = 500;
const BANNER = `edge-qos ${VERSION}: type help for the commands, quit to leave.`;

// Matches a request line or a Host header. A web page can make a browser send these, followed by any body it likes.
const LOOKS_LIKE_HTTP = /^\S+ \S+ HTTP\/\d|^host:/i;

/** A telnet session over a byte stream. Await each call before making the next, to keep replies in order. */
export class TelnetSession {
  readonly #endpoint: Endpoint;
  readonly #transport: Transport;
  readonly #session: Session;
  readonly #decoder = new TelnetDecoder();
  #running = false;
  #streaming = false;
  #interrupted = false;
  /** When the running command last showed progress. Undefined unless it has asked whether the caller has left. */
  #progressAt: number | undefined;

  constructor(endpoint: Endpoint, remoteAddress: string | undefined, transport: Transport) {
    this.#endpoint = endpoint;
    this.#transport = transport;
    this.#session = {
      via: "telnet",
      interactive: true,
      hasLeft: () => this.#hasLeft(),
      caller: endpoint.access.identifyPeer(remoteAddress),
    };
  }

  /** Whether a command is running. */
  get running(): boolean {
    return this.#running;
  }

  /** Whether a command has replied and is still streaming output. */
  get streaming(): boolean {
    return this.#streaming;
  }

  /**
   * Sends the banner, unless the client has already typed something: a script must receive only its replies.
   * `asInterimResponse` makes the banner and the prompt the status line of a response that HTTP clients skip.
   */
  async greet(asInterimResponse = false): Promise<void> {
    const text = asInterimResponse ? `HTTP/1.1 100 ${BANNER} ${PROMPT}` : `${BANNER}\r\n${PROMPT}`;
    if ((await this.#checkAccess()) && !this.#decoder.typed) await this.#send(text);
  }

  receive(bytes: Uint8Array): Promise<void> {
    return this.#handle(this.#decoder.push(bytes));
  }

  /** Call this with each chunk as it arrives, before it is queued, so that Ctrl-C can stop a long command. */
  checkForInterrupt(bytes: Uint8Array): void {
    if ((this.#streaming || this.#running) && hasInterrupt(bytes)) this.#interrupted = true;
  }

  /** Call this when the client has closed its side. */
  async finish(): Promise<void> {
    // A bare connect and close is a TCP health check, not a refusal worth recording.
    if (this.#decoder.typed) await this.#handle(this.#decoder.end());
    this.close();
  }

  /** Stops accepting commands. A running command still sends its reply. */
  close(): void {
    this.#session.ended = true;
    if (!this.#running) this.#transport.end();
  }

  async #checkAccess(): Promise<boolean> {
    if (this.#session.ended) return false;
    const refusal = this.#endpoint.access.gate(this.#session.caller);
    if (refusal) await this.#refuse("connect", refusal);
    return !refusal;
  }

  async #refuse(what: string, refusal: QosError): Promise<void> {
    this.#session.ended = true;
    recordRefusal(this.#endpoint, this.#session, what, refusal);
    await this.#send(`\r\n${refusal.message}\r\n`);
    this.#transport.end();
  }

  async #handle(events: Iterable<TelnetEvent>): Promise<void> {
    if (!(await this.#checkAccess())) return;
    for (const event of events) {
      if (this.#session.ended) return;
      if (event.type === "line") await this.#handleLine(event.text);
      else if (event.type === "negotiation") await this.#transport.write(event.reply);
      else if (event.type === "interrupt") await this.#send(`\r\n${PROMPT}`);
      else await this.#send(`line too long: the limit is ${MAX_LINE_BYTES} bytes\r\n${PROMPT}`);
    }
  }

  async #handleLine(line: string): Promise<void> {
    if (line.trim() === "") return this.#send(PROMPT);
    if (LOOKS_LIKE_HTTP.test(line)) {
      return this.#refuse("HTTP", new QosError("method-not-allowed", "HTTP in a telnet session runs nothing."));
    }
    this.#running = true;
    this.#interrupted = false;
    const reply = await this.#replyTo(line);
    const { parts, more, promptAfterEnd } = reply;
    const text = parts ? await this.#sendAllButLastBatch(parts()) : reply.text;
    this.#running = false;
    if (this.#progressAt !== undefined) await this.#send("\r\n");
    this.#progressAt = undefined;
    const { ended } = this.#session;
    await this.#send(ended && !promptAfterEnd ? `${text}\n` : `${text}\r\n${PROMPT}`);
    if (ended) this.#transport.end();
    else if (more) await this.#stream(more);
    this.#streaming = false;
  }

  /** Returns the last batch, which goes out with the prompt. */
  async #sendAllButLastBatch(parts: Iterable<string>): Promise<string> {
    for (const { text, last } of batchesOf(parts)) {
      if (last) return text;
      if (this.#transport.isGone()) break;
      await this.#send(text);
      await pauseBetweenBatches();
    }
    return "";
  }

  /** A script may close its side and still read the reply. Only a write shows that it has gone, so this prints dots. */
  #hasLeft(): boolean {
    if (this.#progressAt === undefined || performance.now() - this.#progressAt >= PROGRESS_INTERVAL) {
      this.#progressAt = performance.now();
      void this.#send(".");
    }
    return this.#interrupted || this.#transport.isGone();
  }

  /** Streaming does not count as running, so that neither a closing port nor the idle timeout waits for it. */
  async #stream(chunks: AsyncIterable<string>): Promise<void> {
    this.#streaming = true;
    this.#interrupted = false;
    for await (const chunk of chunks) {
      if (this.#interrupted || this.#session.ended || this.#transport.isGone()) return;
      await this.#send(`\r\n${chunk}`);
    }
    await this.#send(`\r\n${PROMPT}`);
  }

  async #replyTo(line: string): Promise<Pick<Reply, "text" | "parts" | "more" | "promptAfterEnd">> {
    const [name = "", ...words] = line.trim().split(/ +/);
    const command = this.#endpoint.commands.find(name);
    const failure = (reason: string) => ({ text: `${this.#echo(line)} :${reason}` });
    if (!command) return failure("no such command");
    const args = command.verbatim ? [line.trim().slice(name.length)] : words;
    const outcome = await execute(this.#endpoint, this.#session, command, args);
    if (!(outcome instanceof QosError)) return outcome;
    if (!isRefusal(outcome)) return failure(`fail to execute commandContext by ${outcome.message}`);
    return failure(`permission deny${outcome.code === "too-many-attempts" ? ` (${outcome.message})` : ""}`);
  }

  #echo(line: string): string {
    return this.#endpoint.secrets.maskEcho(line.replace(/^(\s*auth\w*\W).+/is, `$1${MASK}`));
  }

  #send(text: string): Promise<void> {
    return this.#transport.write(new TextEncoder().encode(printable(text)));
  }
}
