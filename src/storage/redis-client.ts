import { QosError } from "../support/errors.ts";
import { hasMethods } from "../support/has-methods.ts";

/** A client of node-redis (`redis`) or of `ioredis`, for one server or a cluster. */
export type RedisClient = ({ readonly isReady: boolean } | { readonly status: string }) & {
  eval(...args: never[]): unknown;
  duplicate(...args: never[]): unknown;
};

/** A common interface over the two client libraries. */
export interface RedisConnection {
  /** Whether a command would be sent now, and not put in the client's offline queue. */
  isReady(): boolean;
  run(script: string, keys: string[], args: string[]): Promise<unknown>;
  /**
   * Subscribes on a separate connection, which does not keep the process alive. `onMessage` is also called after each
   * connect, to cover missed messages.
   */
  subscribe(channel: string, onMessage: () => void): () => void;
}

interface NodeRedis {
  readonly isReady: boolean;
  eval(script: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>;
  duplicate(): NodeRedis;
  on(event: string, listener: () => void): unknown;
  connect(): Promise<unknown>;
  subscribe(channel: string, listener: () => void): Promise<unknown>;
  /** From version 5. It replaces `disconnect`. */
  destroy?(): unknown;
  disconnect(): unknown;
  /** A cluster has none. */
  unref?(): void;
}

interface IoRedis {
  readonly status: string;
  readonly isCluster: boolean;
  /** A cluster has none. */
  readonly stream?: { unref?(): void };
  eval(script: string, keyCount: number, ...keysThenArgs: string[]): Promise<unknown>;
  duplicate(options?: { autoResubscribe: boolean }): IoRedis;
  on(event: string, listener: () => void): unknown;
  connect(): Promise<unknown>;
  subscribe(channel: string): Promise<unknown>;
  disconnect(): void;
}

export function adaptClient(client: RedisClient): RedisConnection {
  const members = Object(client) as Record<string, unknown>;
  if (hasMethods(client, "eval", "duplicate")) {
    if (typeof members.isReady === "boolean") return nodeRedis(client as NodeRedis);
    if (typeof members.status === "string") return ioRedis(client as IoRedis);
  }
  throw new QosError("invalid-options", "redisStorage expects a client of redis (node-redis) or ioredis");
}

/** Subscriber errors are ignored: changes still arrive by polling, and the poll reports an outage. */
function ignore(): void {}

function nodeRedis(client: NodeRedis): RedisConnection {
  return {
    isReady: () => client.isReady,
    run: (script, keys, args) => client.eval(script, { keys, arguments: args }),
    subscribe(channel, onMessage) {
      const subscriber = client.duplicate();
      const subscribe = () => void subscriber.subscribe(channel, onMessage).then(onMessage, ignore);
      const close = async () => (subscriber.destroy ? subscriber.destroy() : subscriber.disconnect());
      let isClosed = false;
      subscriber.on("error", ignore);
      subscriber.unref?.();
      subscriber
        .connect()
        .then(() => {
          // A client that is closed while it connects may connect all the same.
          if (isClosed) return close();
          subscribe();
          return subscriber.on("ready", subscribe);
        })
        .catch(ignore);
      return () => {
        isClosed = true;
        close().catch(ignore);
      };
    },
  };
}

function ioRedis(client: IoRedis): RedisConnection {
  return {
    // With lazyConnect, the status is "wait" until the first command opens the connection.
    isReady: () => client.status === "ready" || client.status === "wait",
    run: (script, keys, args) => client.eval(script, keys.length, ...keys, ...args),
    subscribe(channel, onMessage) {
      // Resubscribe here instead of in ioredis, so that a failure can be caught.
      const subscriber = client.isCluster ? client.duplicate() : client.duplicate({ autoResubscribe: false });
      subscriber.on("error", ignore);
      subscriber.on("connect", () => subscriber.stream?.unref?.());
      subscriber.on("message", onMessage);
      subscriber.on("ready", () => void subscriber.subscribe(channel).then(onMessage, ignore));
      if (subscriber.status === "wait") subscriber.connect().catch(ignore);
      return () => subscriber.disconnect();
    },
  };
}
