// All that the kit patches, adds to or opens while it is in use.
import dns from "node:dns";
import http2 from "node:http2";
import net from "node:net";
import { PassThrough } from "node:stream";
import zlib from "node:zlib";
import grpc from "@grpc/grpc-js";
import channels from "@grpc/grpc-js/build/src/internal-channel.js";
import { chai, expect, vi } from "vitest";

const session = http2.connect("http://probe.test", { createConnection: () => new PassThrough() });
session.on("error", () => {}).destroy();

function holders() {
  const objects = {
    globalThis,
    process,
    hrtime: process.hrtime,
    performance,
    Date,
    Error,
    dns,
    dnsPromises: dns.promises,
    chaiConfig: chai.config,
    chaiAssert: chai.assert,
    expect,
    vi,
  };
  const prototypes = {
    Date,
    Socket: net.Socket,
    Server: net.Server,
    Gzip: zlib.Gzip,
    Session: session.constructor,
    GrpcServer: grpc.Server,
    GrpcClient: grpc.Client,
    Channel: channels.InternalChannel,
    Assertion: chai.Assertion,
  };
  const chains = Object.entries(prototypes).flatMap(([name, { prototype }]) => {
    const chain = [];
    for (let each = prototype; each; each = Object.getPrototypeOf(each))
      chain.push([`${name}.prototype${chain.length}`, each]);
    return chain;
  });
  return [...Object.entries(objects), ...chains];
}

/** Functions and accessors, by their place. Other values are counters and the like. */
export function currentState() {
  const state = new Map();
  for (const [name, holder] of holders())
    for (const key of Reflect.ownKeys(holder)) {
      // Node defines some globals at their first use.
      if (holder === globalThis && typeof key === "string") Reflect.get(holder, key);
      const { value, get } = Object.getOwnPropertyDescriptor(holder, key);
      if (get || typeof value === "function") state.set(`${name} ${String(key)}`, get ?? value);
    }
  for (const event of process.eventNames())
    state.set(`listeners of ${String(event)}`, process.listenerCount(event));
  // The runner's own timers and file reads come and go.
  const handles = process
    .getActiveResourcesInfo()
    .filter((kind) => !/^(?:Timeout|Immediate)$|Req/.test(kind));
  return state.set("handles", String(handles.toSorted())).set("env", JSON.stringify(process.env));
}

export const saved = {};
