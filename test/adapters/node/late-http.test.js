// HTTP that reaches the QoS port after the time at which a silent client gets the telnet banner.
import { once } from "node:events";
import { get } from "node:http";
import { connect } from "node:net";
import { expect, test } from "vitest";
import { http } from "../../support/clients.js";
import { listening, shop } from "../../support/instance.js";
import { PROCESS_RUNTIMES, runProgram } from "../../support/programs.js";

const BROWSER = { "user-agent": "Mozilla/5.0" };

test("a request after the banner gets an HTTP reply, and the next banner is valid HTTP", async () => {
  const app = await listening(await shop());
  const client = await app.telnet();
  await client.read();
  client.write("GET /ready HTTP/1.1\r\nConnection: close\r\n\r\n");
  expect(await client.rest()).toMatch(/^HTTP\/1.1 200 .*true$/s);
  expect(await (await app.telnet()).read()).toMatch(/^HTTP\/1.1 100 /);
});

test("a spare connection from a browser's address carries valid HTTP, and telnet still works from there", async () => {
  const app = await listening(await shop());
  await app.http("/ready", { headers: BROWSER });
  const [person, stranger] = [await app.telnet(), await app.telnet({ from: "127.0.0.2" })];
  const spare = connect(app.port, "127.0.0.1");
  await once(spare, "readable");
  const [response] = await once(get({ path: "/ready", createConnection: () => spare }), "response");
  expect(response.resume().statusCode).toBe(200);
  expect([await person.read(), await person.run("ready")]).toEqual([
    expect.stringMatching(/type help.*dubbo>$/),
    "true",
  ]);
  expect(await stranger.read()).toMatch(/^edge-qos/);
});

test.each(PROCESS_RUNTIMES)(
  "on %s, requests that arrive as the event loop blocks get HTTP replies",
  async (runtime) => {
    const source = `
    import { createQos } from "edge-qos";
    import { serve } from "edge-qos/node";
    const qos = createQos({ host: "127.0.0.1", port: 0 });
    const run = () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600);
    qos.command({ name: "block", summary: "Block the event loop.", run });
    await serve(qos);`;
    const [, port] = await runProgram(source, runtime).printed(/listens on \S+:(\d+)/);
    for (let round = 0; round < 3; round++) {
      const replies = await Promise.all(["/block", "/live", "/live", "/live"].map((path) => http(port, path)));
      expect(replies.map(({ status }) => status)).toEqual([200, 200, 200, 200]);
    }
  },
);
