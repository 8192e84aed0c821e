import assert from "node:assert/strict";
import { get } from "node:http";
import { text } from "node:stream/consumers";
import { createHttp } from "grpc-testkit";

if (process.argv[2] === "nock") await import("nock");
const http = createHttp();
const api = await http.mock();
api.on("GET /").reply(200, "ours");
const { default: nock } = await import("nock");
nock("http://other.test").get("/").reply(200, "nock's");

assert.equal(await (await fetch(api.url)).text(), "ours");
assert.equal(await new Promise((resolve) => get(api.url, (body) => resolve(text(body)))), "ours");
assert.equal(await (await fetch("http://other.test")).text(), "nock's");
await http.close();
