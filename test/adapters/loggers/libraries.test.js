import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { Writable } from "node:stream";
import { pinoLogger } from "edge-qos/pino";
import { winstonLogger } from "edge-qos/winston";
import pino from "pino";
import pino9 from "pino9";
import { describe, expect, onTestFinished, test } from "vitest";
import winston from "winston";
import { project } from "../../support/config-project.js";
import { instance } from "../../support/instance.js";

function sink() {
  const lines = [];
  const stream = new Writable({
    write(chunk, _, done) {
      lines.push(JSON.parse(chunk));
      done();
    },
  });
  return { lines, stream };
}

const LIBRARIES = {
  pino(stream) {
    const logger = pino({ level: "warn", messageKey: "message" }, stream);
    return { logger, adapter: pinoLogger(logger) };
  },
  winston(stream) {
    const logger = winston.createLogger({ level: "warn", transports: [new winston.transports.Stream({ stream })] });
    return { logger, adapter: winstonLogger(logger) };
  },
};

describe.each(Object.keys(LIBRARIES))("%s", (name) => {
  function setUp() {
    const { lines, stream } = sink();
    const { logger, adapter } = LIBRARIES[name](stream);
    const child = logger.child({ module: "orders" });
    /** What the application's own logger, and a child made earlier, print right now. */
    async function printed() {
      lines.length = 0;
      for (const each of [logger, child]) for (const level of ["debug", "info", "warn", "error"]) each[level](level);
      await new Promise(setImmediate);
      return lines.map((line) => line.message).join(" ");
    }
    return { ...instance({ loggers: [adapter] }), lines, logger, printed };
  }

  test("it starts at the logger's own level", async () => {
    const app = setUp();
    expect(await app.json("/loggerInfo")).toMatchObject({ adapter: name, level: "WARN" });
    expect(await app.printed()).toBe("warn error warn error");
  });

  test("switchLogLevel changes what the application's logger prints", async () => {
    const app = setUp();
    for (const [level, expected] of [
      ["debug", "debug info warn error debug info warn error"],
      ["off", ""],
      ["error", "error error"],
    ]) {
      await app.text(`/switchLogLevel/${level}`);
      expect(await app.printed()).toBe(expected);
    }
  });

  test("--for puts the logger back with nobody asking", async () => {
    const app = setUp();
    await app.text("/switchLogLevel/off?for=300ms");
    await expect.poll(app.printed).toBe("warn error warn error");
  });

  test("an error keeps its message and stack", async () => {
    const app = setUp();
    app.qos.logger.error("failed", new Error("cause"));
    expect(app.lines).toMatchObject([
      { err: { message: "cause", stack: expect.stringContaining("libraries.test.js") } },
    ]);
  });

  test("qos.logger prints through it, and audit lines do even at OFF", async () => {
    const app = setUp();
    app.qos.logger.info("hidden");
    app.qos.logger.warn("100%s sure", { id: 7 });
    await app.text("/switchLogLevel/off");
    app.qos.logger.error("hidden");
    await expect
      .poll(() => app.lines)
      .toMatchObject([
        { message: "100%s sure", id: 7 },
        { message: "QoS audit: switchLogLevel off: OK", who: "local", from: "::1" },
      ]);
  });
});

test("pino made at trace still prints audit lines at OFF", async () => {
  const { lines, stream } = sink();
  await instance({ loggers: [pinoLogger(pino({ level: "trace" }, stream))] }).text("/switchLogLevel/off");
  expect(lines).toMatchObject([{ msg: "QoS audit: switchLogLevel off: OK" }]);
});

test.each([
  ["syslog's names", { debug: 10, info: 20, notice: 30, warning: 40, error: 50 }, "notice", {}, ["debug", "warning"]],
  [
    "syslog's numbers",
    { error: 3, warning: 4, info: 6, debug: 7 },
    "info",
    { levelComparison: "DESC" },
    ["debug", "warning"],
  ],
  ["names that nobody knows", { whisper: 20, say: 30, shout: 45 }, "say", {}, ["whisper", "shout"]],
])("pino with %s follows switchLogLevel, and prints QoS's lines", async (_, customLevels, level, more, expected) => {
  const { lines, stream } = sink();
  const logger = pino({ customLevels, useOnlyCustomLevels: true, level, ...more }, stream);
  const app = instance({ loggers: [pinoLogger(logger)] });
  expect((await app.json("/loggerInfo")).level).toBe("INFO");
  const levelAfter = (name) => app.text(`/switchLogLevel/${name}`).then(() => logger.level);
  expect([await levelAfter("debug"), await levelAfter("warn"), await levelAfter("off")]).toEqual([
    ...expected,
    "silent",
  ]);
  expect(lines.map(({ msg }) => msg)).toEqual(Array(3).fill(expect.stringContaining("QoS audit: switchLogLevel")));
});

test.each([
  ["9", pino9, "info", expect.stringContaining("child loggers keep the level")],
  ["10", pino, "debug", null],
])("in pino %s, a child follows switchLogLevel, or the note says that it does not", async (_, create, level, note) => {
  const logger = create({}, sink().stream);
  const child = logger.child({});
  const app = instance({ loggers: [pinoLogger(logger)] });
  const noteOf = async (path) => (await app.request(path)).headers.get("qos-note");
  expect([await noteOf("/loggerInfo"), await noteOf("/switchLogLevel/debug"), child.level]).toEqual([
    null,
    note,
    level,
  ]);
});

test("winston's syslog levels are mapped, and a transport keeps a level of its own", async () => {
  const [all, errors] = [sink(), sink()];
  const logger = winston.createLogger({
    levels: winston.config.syslog.levels,
    transports: [
      new winston.transports.Stream({ stream: all.stream }),
      new winston.transports.Stream({ stream: errors.stream, level: "error" }),
    ],
  });
  await instance({ loggers: [winstonLogger(logger)] }).text("/switchLogLevel/warn");
  expect([logger.level, all.lines.length, errors.lines.length]).toEqual(["warning", 1, 0]);
});

test("something that is not such a logger is refused", () => {
  expect(() => pinoLogger(pino)).toThrow("needs a pino instance");
  expect(() => winstonLogger(winston)).toThrow("winston.createLogger");
});

const messages = ({ lines }) => lines.map((line) => line.msg ?? line.message).filter((text) => !text.startsWith("QoS"));

describe.each([
  ["pino's multistream", (outputs) => pino({}, pino.multistream(outputs)), pinoLogger],
  ["a child of pino's multistream", (outputs) => pino({}, pino.multistream(outputs)).child({}), pinoLogger],
  [
    "winston's transports",
    (outputs) => winston.createLogger({ transports: outputs.map((it) => new winston.transports.Stream(it)) }),
    winstonLogger,
  ],
])("%s", (_, createLogger, adapterFor) => {
  test.each([
    [[undefined, undefined], "debug", ["debug info warn error", "debug info warn error"]],
    [["info", "error"], "debug", ["debug info warn error", "error"]],
    [[undefined, "info", "warn"], "debug", ["debug info warn error", "debug info warn error", "warn error"]],
    [["warn", "error"], "info", ["info warn error", "error"]],
    [["debug", "warn"], "error", ["error", "error"]],
  ])("with the levels %j, switched to %s and back", async (levels, level, expected) => {
    const sinks = levels.map(sink);
    const logger = createLogger(sinks.map(({ stream }, index) => ({ stream, level: levels[index] })));
    async function printed() {
      for (const { lines } of sinks) lines.length = 0;
      for (const each of ["debug", "info", "warn", "error"]) logger[each](each);
      await new Promise(setImmediate);
      return sinks.map((each) => messages(each).join(" "));
    }
    const before = await printed();
    const restore = adapterFor(logger).override(level.toUpperCase());
    expect(await printed()).toEqual(expected);
    restore();
    expect(await printed()).toEqual(before);
  });
});

test.each([
  ["follows a logger at warn", { logger: "warn", first: {} }, ["debug", ""]],
  ["is silent", { logger: "info", first: { level: "info", silent: true } }, ["", "debug"]],
])("winston's transport for warnings, when the other one %s", async (_, { logger: level, first }, expected) => {
  const sinks = [sink(), sink()];
  const transports = [first, { level: "warn" }].map(
    (options, index) => new winston.transports.Stream({ ...options, stream: sinks[index].stream }),
  );
  const logger = winston.createLogger({ level, transports });
  winstonLogger(logger).override("DEBUG");
  logger.debug("debug");
  await new Promise(setImmediate);
  expect(sinks.map((each) => messages(each).join(" "))).toEqual(expected);
});

describe("pino's transport", () => {
  async function setUp(levels) {
    const folder = await project({});
    const files = levels.map((_, index) => join(folder, `${index}.log`));
    const transport = pino.transport({
      targets: files.map((destination, index) => ({
        target: "pino/file",
        level: levels[index],
        options: { destination },
      })),
    });
    await once(transport, "ready");
    onTestFinished(() => void transport.end());
    const logger = pino(transport);
    const app = instance({ loggers: [pinoLogger(logger)] });
    const note = async (path) => (await app.request(path)).headers.get("qos-note");
    return { logger, note, written: () => readFile(files[0], "utf8") };
  }

  test("targets cannot follow, so the notes and a warning say how to lift their level", async () => {
    const { note, written } = await setUp([undefined, undefined]);
    const advice = 'Give each of the targets level: "trace"';
    expect(await note("/switchLogLevel/debug")).toContain(advice);
    expect(await note("/loggerInfo")).toContain(advice);
    await expect.poll(written).toMatch(/"level":40.*Logger pino: a transport's targets drop debug lines/);
    expect(await note("/switchLogLevel/warn")).toBeNull();
  });

  test.each([
    [["trace", "trace"], expect.any(String)],
    [[undefined], null],
  ])("with the levels %j, debug lines arrive after the switch and not before", async (levels, expectedNote) => {
    const { logger, note, written } = await setUp(levels);
    logger.debug("before");
    expect(await note("/switchLogLevel/debug")).toEqual(expectedNote);
    logger.debug("after");
    await expect.poll(written).toContain("after");
    expect(await written()).not.toContain("before");
  });
});
