import net from "node:net";
import { stripVTControlCharacters } from "node:util";
import { isRegExp } from "../messages/values.js";
import { parseAddress } from "../network/address.js";
import { asError } from "../support/call-site.js";
import { kitError } from "../support/errors.js";
import { badArgument, checkCount, checkOptions, isRecord } from "../support/options.js";
import { now, turns, within } from "../support/real-clock.js";
import type { ManagedProcess } from "./child.js";
import { fetchText } from "./fetch-text.js";
import { describeExit, lastOutput } from "./output.js";

/**
 * How to tell that a process is ready: its output matches, a port on this machine takes
 * connections, a URL answers 2xx, or the standard gRPC health service says SERVING.
 */
export type ReadyCheck = RegExp | { port: number } | { http: string } | { grpc: string };

/** Resolves if the server at `address` is healthy. */
export type HealthCheck = (address: string, signal: AbortSignal) => Promise<void>;

export interface Probe {
  /** What is waited for. */
  wanted: string;
  /** Rejects with the reason while the child is not ready. */
  attempt(child: ManagedProcess, signal: AbortSignal): Promise<RegExpExecArray | void>;
}

function connectOnce(port: number, host: string, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    const socket = net.connect({ port, host, signal }, () => socket.destroy());
    socket.once("error", reject).once("close", () => resolve());
  });
}

export function probeFor(ready: ReadyCheck, checkHealth: HealthCheck | undefined): Probe {
  if (isRegExp(ready)) {
    const pattern = new RegExp(ready.source, ready.flags.replace(/[gy]/g, ""));
    const attempt: Probe["attempt"] = async ({ output: { text } }) =>
      pattern.exec(stripVTControlCharacters(text)) ??
      pattern.exec(text) ??
      Promise.reject(kitError("no match"));
    return { wanted: `output that matches ${ready}`, attempt };
  }
  if (!isRecord(ready) || Object.keys(ready).length !== 1)
    throw badArgument("ready", "a RegExp, { port }, { http } or { grpc }", ready);
  checkOptions("ready", ready, ["port", "http", "grpc"]);
  if ("port" in ready) {
    const port = checkCount("ready.port", ready.port, 1);
    const attempt: Probe["attempt"] = (_, signal) =>
      connectOnce(port, "127.0.0.1", signal).catch((error: unknown) =>
        connectOnce(port, "::1", signal).catch(() => Promise.reject(error)),
      );
    return { wanted: `port ${port}`, attempt };
  }
  if ("http" in ready) {
    if (!/^https?:\/\/./.test(ready.http)) throw badArgument("ready.http", "a URL", ready.http);
    return {
      wanted: `a 2xx from ${ready.http}`,
      async attempt(_, signal) {
        await fetchText(ready.http, { signal });
      },
    };
  }
  parseAddress(ready.grpc);
  return {
    wanted: `SERVING from the health service at ${ready.grpc}`,
    attempt: (_, signal) => checkHealth!(ready.grpc, signal),
  };
}

/** So that one probe which hangs does not use up all the time. */
const MAX_ATTEMPT_MS = 5000;
const PAUSE_MS = 15;

/** Rejects as soon as the child exits, or when `limitMs` is up. */
export async function waitUntilReady(
  child: ManagedProcess,
  probe: Probe,
  limitMs: number,
): Promise<RegExpExecArray | undefined> {
  const end = now() + limitMs;
  let reason = "no answer";
  for (;;) {
    const hadExited = child.result !== undefined;
    const controller = new AbortController();
    const attempt = probe.attempt(child, controller.signal).then(
      (match) => ({ match: match ?? undefined }),
      (error: unknown) => {
        if (!controller.signal.aborted) reason = asError(error).message;
      },
    );
    const outcome = await within(
      Math.min(end - now(), MAX_ATTEMPT_MS),
      Promise.race([attempt, child.ended.then(() => turns(1))]),
    );
    controller.abort();
    // An answer after the child has exited comes from another process.
    if (typeof outcome === "object" && (outcome.match || !child.result)) return outcome.match;
    if (hadExited)
      throw kitError(
        `${child.label} ${describeExit(child.result!)} before it was ready.\n${lastOutput(child.output.text)}`,
      );
    if (now() >= end) {
      const waited = `Waited for ${probe.wanted}; the last try failed with: ${reason}.`;
      throw kitError(
        `${child.label} was not ready after ${Math.round(limitMs)} ms. ${waited}\n${lastOutput(child.output.text)}`,
      );
    }
    if (!child.result) await within(PAUSE_MS, child.changed.wait());
  }
}
