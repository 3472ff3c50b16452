// Requests that come from no socket.
import { Readable } from "node:stream";
import serverlessExpress from "@codegenie/serverless-express";
import { middleware } from "edge-qos/node";
import express from "express";
import Fastify from "fastify";
import { expect, test } from "vitest";
import { ATTACK, JSON_TYPE } from "../../serialization/guarded.js";
import { instance } from "../../support/instance.js";

test("Express on Lambda gets its body, has it checked, and leaves no call in flight", async () => {
  const app = instance();
  const routes = express().use(middleware(app.qos, { name: "web" }));
  routes.post("/", async (request, response) => response.end(Buffer.concat(await request.toArray())));
  const handler = serverlessExpress({ app: routes, logSettings: { level: "error" } });
  const requestContext = { http: { method: "POST", sourceIp: "192.0.2.1" } };
  const post = (body) =>
    handler({ version: "2.0", rawPath: "/", rawQueryString: "", headers: { ...JSON_TYPE }, body, requestContext }, {});
  expect([await post("[1]"), await post(ATTACK)]).toMatchObject([{ body: "[1]" }, { statusCode: 400 }]);
  await expect.poll(async () => (await app.json("/ls")).providers[0].inFlight).toBe(0);
});

test("Fastify's inject can send a body in several chunks, past two services", async () => {
  const { qos } = instance({ serialization: { status: "STRICT" } });
  const app = Fastify().post("/", async ({ body }) => body);
  for (const name of ["outer", "inner"]) app.addHook("onRequest", middleware(qos, { name }));
  const headers = { ...JSON_TYPE, "transfer-encoding": "chunked" };
  const post = (text) =>
    app.inject({ method: "POST", url: "/", headers, payload: Readable.from([text.slice(0, 2), text.slice(2)]) });
  expect([(await post("[1,2]")).body, (await post(ATTACK)).statusCode]).toEqual(["[1,2]", 400]);
});
