import type { DrainResult } from "../lifecycle/drain.ts";
import { type Lifecycle, throwRegistryProblem } from "../lifecycle/lifecycle.ts";
import { REPLY_GRACE } from "../lifecycle/stop.ts";
import type { Platform } from "../platform.ts";
import type { Providers } from "../providers/providers.ts";
import type { ChangeScope, Scope } from "../settings/setting.ts";
import type { Settings } from "../settings/settings.ts";
import { messageOf } from "../support/errors.ts";
import { sleep } from "../support/time.ts";
import { EXITED, type RequestLimits, type Sibling } from "./sibling.ts";
import { type Answers, missedNote, type Procedure, type Workers } from "./workers.ts";

interface InstanceDependencies {
  readonly options: { readonly drain: { delay: number; timeout: number; hookTimeout: number } };
  readonly platform: Platform;
  readonly workers: Workers;
  readonly settings: Settings;
  readonly providers: Providers;
  readonly lifecycle: Lifecycle;
}

/** All changes of one scope, by setting. The fleet's are sent too, because the store may be slow or down. */
interface SettingsUpdate {
  readonly scope: Scope;
  readonly values: Record<string, string>;
}

type DrainOutcome = Pick<DrainResult, "outcome" | "message" | "waitingFor">;

/** Covers the registries, the store and the shutdown hooks, whose number another worker cannot know. */
const STOP_ALLOWANCE = 60_000;

const STARTED_LATE = "started during the shutdown";

/** Carries switches, drains and shutdowns to every worker of the instance. In a single process there is just the one. */
export class Instance {
  readonly #deps: InstanceDependencies;
  readonly #drainLimits: RequestLimits;
  readonly #settings: Procedure<SettingsUpdate, string | undefined>;
  readonly #republish: Procedure<null, boolean>;
  readonly #drain: Procedure<SettingsUpdate, DrainOutcome>;
  readonly #drained: Procedure<null, DrainOutcome>;
  readonly #shutdown: Procedure<null, readonly string[]>;
  /** Two workers that each took a `shutdown` must not wait for each other. */
  #leadsShutdown = false;
  #shuttingDown = false;

  constructor(deps: InstanceDependencies) {
    const { workers, lifecycle, options } = deps;
    const { delay, timeout, hookTimeout } = options.drain;
    this.#deps = deps;
    // A worker that does not answer may be busy with a call, so it gets as long as a call does.
    this.#drainLimits = { maxSilence: delay + timeout, timeout: delay + hookTimeout + timeout + STOP_ALLOWANCE };
    this.#settings = workers.define("settings", async (update: SettingsUpdate) => {
      this.#apply(update);
      return lifecycle.publisher.sync().then(() => undefined, messageOf);
    });
    this.#republish = workers.define("republish", () => lifecycle.publisher.republish());
    this.#drain = workers.define("drain", (update: SettingsUpdate) => lifecycle.drain(async () => this.#apply(update)));
    this.#drained = workers.define("drained", () => lifecycle.drained);
    this.#shutdown = workers.define("shutdown", () => (this.#leadsShutdown ? [] : this.#stopAndExit()));
    const sendSettings = (sibling: Sibling) => {
      // A worker that starts during `shutdown` belongs to the restarted application, which starts online.
      if (!this.#shuttingDown) this.#settings.tell(sibling, this.#update("instance"));
    };
    workers.on("connect", sendSettings);
    // A worker that was killed during a switch may have reached only some of the others.
    workers.on("disconnect", () => workers.siblings.forEach(sendSettings));
  }

  /** Resolves when every worker has applied this one's changes, with a note on those that have not. */
  async shareSettings(scope: Scope): Promise<string | undefined> {
    if (this.#deps.workers.siblings.length === 0) return undefined;
    const replies = await this.#settings.askAll(this.#update(scope));
    const problem = replies.answers.find(({ value }) => value)?.value;
    return problem ? throwRegistryProblem(problem) : missedNote(replies);
  }

  /** Resolves with whether any registry has an application level. Any worker may be the one that registers. */
  async republish(): Promise<boolean> {
    const [own, { missed }] = await Promise.all([
      this.#deps.lifecycle.publisher.republish(),
      this.#republish.askAll(null),
    ]);
    if (missed.length > 0) throw new Error(missedNote({ missed }));
    return own;
  }

  async drain(changeScope: ChangeScope): Promise<DrainOutcome & { note: string | undefined }> {
    const { lifecycle, providers, workers } = this.#deps;
    const asked = new Set<Sibling>();
    const drainOthers = () => {
      const siblings = workers.siblings.filter((sibling) => !asked.has(sibling));
      for (const sibling of siblings) asked.add(sibling);
      return this.#drain.askAll(this.#update(changeScope.scope), this.#drainLimits, siblings);
    };
    let others: Promise<Answers<DrainOutcome>> | undefined;
    const own = await lifecycle.drain(async () => {
      await providers.beginDrain(changeScope);
      if (workers.self) others = drainOthers();
    });
    const rounds = others ? [await others] : [];
    // A worker that has started meanwhile takes calls too. One more round only, since a crash loop would never end.
    if (others && providers.draining) rounds.push(await drainOthers());
    const replies = { answers: rounds.flatMap((it) => it.answers), missed: rounds.flatMap((it) => it.missed) };
    const failures = failedDrains(own, replies);
    const note = missedNote(replies);
    if (!failures[0] || own.outcome === "cancelled") return { ...own, note };
    const message = failures.map((failure) => failure.message).join("; ");
    return {
      outcome: failures[0].outcome,
      message,
      waitingFor: failures.flatMap(({ waitingFor }) => waitingFor),
      note,
    };
  }

  /**
   * Stops every worker and ends its process. Resolves with the problems found, at the last moment at which a reply can
   * still be sent. `beforeHooks` is for a reply that must leave before the shutdown hooks close its server.
   */
  async shutdown({ beforeHooks }: { beforeHooks: boolean }): Promise<{ problems: string[]; note: string | undefined }> {
    const { lifecycle, workers } = this.#deps;
    this.#leadsShutdown = true;
    const asked = workers.siblings;
    const noteOn = ({ missed }: Answers<unknown>) => {
      const late = workers.siblings.filter((sibling) => !asked.includes(sibling));
      return missedNote({ missed: [...missed, ...late.map((sibling) => ({ sibling, missed: STARTED_LATE }))] });
    };
    const stopped = this.#shutdown.askAll(null, this.#drainLimits);
    if (!beforeHooks) {
      const [own, replies] = await Promise.all([this.#stopAndExit(stopped), stopped]);
      const others = replies.answers.flatMap(({ sibling, value }) => value.map((text) => `${sibling.name}: ${text}`));
      return { problems: [...own, ...others, ...silentWorkers(replies)], note: noteOn(replies) };
    }
    const drained = this.#drained.askAll(null, this.#drainLimits);
    void this.#stopAndExit(drained);
    const [own, replies] = await Promise.all([lifecycle.drained, drained]);
    const failures = failedDrains(own, replies);
    return { problems: failures.map(({ message }) => message), note: noteOn(replies) };
  }

  /** This worker waits for `others` before it goes on from its drain, because it has to deliver the reply. */
  #stopAndExit(others: Promise<unknown> = Promise.resolve()): Promise<readonly string[]> {
    const { lifecycle, platform } = this.#deps;
    this.#shuttingDown = true;
    return new Promise((resolve) => {
      // The QoS port closes in the same step as this callback, and waits for the reply to be sent.
      lifecycle.onClose(async (problems) => resolve(problems));
      void lifecycle.stopToExit("shutdown", others).then(async (result) => {
        // If a stop was already nearly finished, the callback above has not run.
        resolve(result.problems);
        await sleep(REPLY_GRACE);
        platform.exit?.(await lifecycle.prepareExit(result));
      });
    });
  }

  #update(scope: Scope): SettingsUpdate {
    return { scope, values: this.#deps.settings.export(scope) };
  }

  #apply({ scope, values }: SettingsUpdate): void {
    this.#deps.settings.import(scope, values);
  }
}

/** A worker that has exited has no calls left. One that does not answer may have. */
function silentWorkers({ missed }: Answers<unknown>): string[] {
  return missed.flatMap((it) => (it.missed === EXITED ? [] : `${it.sibling.name} ${it.missed}`));
}

function failedDrains(own: DrainOutcome, replies: Answers<DrainOutcome>): DrainOutcome[] {
  return [
    ...(own.outcome === "drained" ? [] : [own]),
    ...replies.answers.flatMap(({ sibling, value }) =>
      value.outcome === "drained" ? [] : { ...value, message: `${sibling.name}: ${value.message}` },
    ),
    ...silentWorkers(replies).map((message) => ({ outcome: "timeout" as const, message, waitingFor: [] })),
  ];
}
