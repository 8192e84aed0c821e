import type { Scope } from "../../lifecycle/scope.js";
import { noteStarted, serverKeyOf } from "../../lifecycle/started-calls.js";
import { testTime } from "../../lifecycle/test-time.js";
import { tryParseAddress } from "../../network/address.js";
import type { ListeningPeriod } from "../../network/address-book.js";
import { listeningPeriod } from "../../network/listener.js";
import { patch } from "../../support/patch.js";
import { sharedState } from "../../support/shared-state.js";
import { type Channel, endBackOff, makeIdle, watchChannels } from "./internals.js";
import { loadedCopies } from "./library.js";
import { RealTicks } from "./real-ticks.js";

const state = sharedState("grpc-js-channels", () => ({
  scopes: new Set<Scope>(),
  /** For each copy of grpc-js, the functions that undo its patches. */
  patched: new Map<object, (() => void)[]>(),
  /** Channels that have reached one of our servers, and the listening period that they last saw. */
  users: new Map<Channel, ListeningPeriod>(),
  ticks: new RealTicks(),
}));

export const keepTicksReal: () => void = state.ticks.ensure;

function onUse(channel: Channel): void {
  keepTicksReal();
  if (state.users.get(channel)?.isOver === false) return;
  const { scheme, path } = channel.target;
  const endpoint =
    tryParseAddress(scheme === "unix" ? `unix:${path}` : path) ?? tryParseAddress(`${path}:443`);
  const period = endpoint && listeningPeriod(endpoint);
  if (!period) return;
  state.users.set(channel, period);
  // Under `clock.skipWaits()`, the back-off stays as in production.
  if (!testTime.skipped) endBackOff(channel);
}

function onStart({ target: { scheme, path } }: Channel, method: string): () => void {
  return noteStarted(serverKeyOf(scheme === "unix" ? `unix:${path}` : path), method.slice(1));
}

/**
 * While `scope` lives, the application's own grpc-js clients reach a server of ours as soon as it
 * listens, whatever failed before, and work under fake timers. Afterwards they stop dialling it.
 */
export function assistGrpcJsClients(scope: Scope): void {
  if (!state.scopes.has(scope)) {
    scope.defer(() => release(scope));
    state.scopes.add(scope);
  }
  for (const { grpc, channelModule } of loadedCopies()) {
    if (state.patched.has(grpc)) continue;
    state.patched.set(grpc, [
      watchChannels(channelModule, { onUse, onStart }),
      // It schedules its first look at the channel with `setImmediate`.
      patch(
        grpc.Client.prototype,
        "waitForReady",
        (original) =>
          function (...args) {
            keepTicksReal();
            return original.apply(this, args);
          },
      ),
    ]);
  }
}

function release(scope: Scope): void {
  state.scopes.delete(scope);
  for (const [channel, period] of state.users) {
    if (state.scopes.size > 0 && !period.isOver) continue;
    state.users.delete(channel);
    makeIdle(channel);
  }
  if (state.scopes.size > 0) return;
  for (const undo of [...state.patched.values()].flat()) undo();
  state.patched.clear();
  state.ticks.restore();
}
