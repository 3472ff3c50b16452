import { deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { ATTACK, GADGET, guarded, JSON_TYPE } from "./guarded.js";

const utf16 = (text) => Buffer.from(text, "utf16le");
const utf32 = (text) => Buffer.from(Uint32Array.from(text, (c) => c.codePointAt(0)).buffer);
const typed = (type) => ({ "content-type": type });
const encoded = (encoding) => ({ ...JSON_TYPE, "content-encoding": encoding });
const byteByByte = (bytes) => ReadableStream.from([...bytes].map((byte) => Uint8Array.of(byte)));
const padded = `{"a":"${"x".repeat(5000)}"}`;
const same = async (response, body) => Buffer.from(await response.arrayBuffer()).equals(Buffer.from(body));

test.each([
  ["a duplicate key", `{"@type":"${GADGET}","@type":"Person"}`],
  ["a duplicate parent", `{"a":${ATTACK},"a":1}`],
  ["a byte order mark", `\ufeff${ATTACK}`],
  ["UTF-16LE", utf16(ATTACK)],
  ["UTF-16BE with a mark", utf16(`\ufeff${ATTACK}`).swap16()],
  ["UTF-32LE with a mark", utf32(`\ufeff${ATTACK}`)],
  ["UTF-32BE", utf32(ATTACK).swap32()],
  ["a leading NUL", `\0${ATTACK}`],
  ["a charset with shifts", ATTACK.replace("@t", "@\u001b(Bt"), typed("application/json; charset=iso-2022-jp")],
  ["gzip", gzipSync(ATTACK), encoded("GZIP")],
  ["a second gzip member", Buffer.concat([gzipSync(" "), gzipSync(ATTACK)]), encoded("gzip")],
  ["deflate", deflateSync(ATTACK), encoded("deflate")],
  ["raw deflate", deflateRawSync(ATTACK), encoded("deflate")],
  ["a false encoding", ATTACK, encoded("gzip")],
  ["gzip without a type", gzipSync(ATTACK), { "content-encoding": "gzip" }],
  ["no type", Buffer.from(ATTACK), {}],
  ["a wrong type", `${" ".repeat(3000)}/* */${ATTACK}`, typed("image/png")],
  ["a wrong type, in single bytes", byteByByte(utf16(`\ufeff/**/${ATTACK}`)), typed("text/plain")],
  ["NDJSON of known length", `{}\n${ATTACK}`, { ...typed("application/x-ndjson"), "content-length": "44" }],
  ["single quotes", `{'@type':'${GADGET}'}`],
  ["no quotes", `{class=${GADGET}}`],
  ["hex escapes", `{"\\x40t\\ype":"\\x63${GADGET.slice(1)}"}`],
  ["a quote in a comment", `{/*"*/"@type":"${GADGET}"}`],
  ["comments around the colon", `{"@type"/*a*/://b\n"${GADGET}"}`],
  ["a broken array form", `{"@type":"[${GADGET}"[{,"a":1}`],
  ["trailing text", `${ATTACK} x`],
])("%s does not hide a blocked class", async (_, body, headers) => {
  const app = guarded({ status: "WARN" });
  expect((await app.handler(body, headers)).status).toBe(400);
  expect(await app.warned()).toEqual([GADGET]);
});

test.each([
  ["larger than 4096", 413, padded],
  ["larger than 4096", 413, padded, { ...JSON_TYPE, "content-length": String(padded.length) }],
  ["larger than 4096", 413, `${" ".repeat(5000)}{}`, typed("image/png")],
  ["larger than 4096", 413, gzipSync(`[${" ".repeat(2_000_000)}]`), encoded("gzip")],
  ["decompressed", 400, gzipSync("{}").subarray(0, -4), encoded("gzip")],
  ["decompressed", 400, gzipSync(gzipSync("{}")), encoded("gzip, gzip")],
  ["not valid UTF-8", 400, Buffer.from('{"\xc1\x80type":"a.B"}', "latin1")],
  ["ibm037", 400, Buffer.from([0xc0, 0x40, 0x40, 0xd0]), typed("text/plain; charset=ibm037")],
  ["malformed escape", 400, '{"\\u+040type":"a.B"}'],
  ["comment", 400, `{"@type":/*${" ".repeat(300)}*/"a.B"}`],
])(
  "what cannot be checked (%s) gets %i under STRICT, and one warning under WARN",
  async (reason, status, body, headers) => {
    const refusal = await guarded({ status: "STRICT", maxBodySize: 4096 }).handler(body, headers);
    expect([refusal.status, (await refusal.json()).message]).toEqual([status, expect.stringContaining(reason)]);
    const app = guarded({ maxBodySize: 4096 });
    for (const _ of [1, 2]) expect(await same(await app.handler(body, headers), body)).toBe(true);
    expect(app.logged(/could not be checked/)).toEqual([expect.stringContaining(reason)]);
  },
);

test.each([
  ["a large upload", Buffer.alloc(9000, 0x89), typed("application/octet-stream")],
  ["binary data that starts with a bracket", Buffer.alloc(9000, "{\x89", "latin1"), {}],
  ["a compressed upload", gzipSync("x".repeat(9000)), { "content-encoding": "gzip" }],
  ["a gRPC frame that looks like UTF-32", Buffer.alloc(9000, "\0\0\0{"), typed("application/grpc")],
  ["prose", `# Notes\nBeware of ${ATTACK}`, typed("text/plain")],
  ["broken JSON without a class", '{"class":"economy",'],
  ["JSON in Latin-1", Buffer.from('{"a":"é"}', "latin1"), typed("application/json; charset=ISO-8859-1")],
  ["an empty body", ""],
])("%s passes whole, even under STRICT", async (_, body, headers) => {
  expect(await same(await guarded({ status: "STRICT", maxBodySize: 4096 }).handler(body, headers), body)).toBe(true);
});

test.each([
  ["STRICT", "application/x-ndjson", "{}\n"],
  ["STRICT", "text/event-stream", "data: 1\n\n"],
  ["STRICT", "application/grpc+json", "\0\0\0\0\x02{}"],
  ["STRICT", "text/plain", "hello"],
  ["WARN", "text/plain", "{}\n"],
  ["WARN", "application/json", "{}\n"],
])("under %s, a stream of %s is answered before it ends", async (status, type, first) => {
  const { readable, writable } = new TextEncoderStream();
  const writer = writable.getWriter();
  void writer.write(first);
  const response = await guarded({ status }).handler(readable, typed(type));
  void writer.write(ATTACK);
  void writer.close();
  expect(await response.text()).toBe(first + ATTACK);
});

test.each(["class:", 'class:"', "class/*", "class ", "\\", "/*", "constructor:{ "])(
  "a megabyte of %j is scanned to its end",
  async (unit) => {
    const body = `[${unit.repeat(1_000_000 / unit.length)} ${ATTACK}`;
    expect((await guarded({ status: "WARN" }).handler(body)).status).toBe(400);
  },
);
