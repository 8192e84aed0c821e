import type { Scope } from "../../lifecycle/scope.js";
import { noteStarted, serverKeyOf } from "../../lifecycle/started-calls.js";
import { testTime } from "../../lifecycle/test-time.js";
import { type Endpoint, tryParseAddress } from "../../network/address.js";
import { hasReplicasAt, type ListeningPeriod } from "../../network/address-book.js";
import { listeningPeriods } from "../../network/listener.js";
import { memoize } from "../../support/memoize.js";
import { patch } from "../../support/patch.js";
import { sharedState } from "../../support/shared-state.js";
import { type Channel, endBackOff, makeIdle, watchChannels } from "./internals.js";
import { loadedCopies } from "./library.js";
import { RealTicks } from "./real-ticks.js";

const state = sharedState("grpc-js-channels", () => ({
  scopes: new Set<Scope>(),
  /** For each copy of grpc-js, the functions that undo its patches. */
  patched: new Map<object, (() => void)[]>(),
  /** Channels that have reached one of our servers, and the listening periods that they last saw. */
  users: new Map<Channel, ListeningPeriod[]>(),
  ticks: new RealTicks(),
}));

export const keepTicksReal: () => void = state.ticks.ensure;

const isListening = ({ isOver }: ListeningPeriod): boolean => !isOver;

/** Parsing it for each call would slow calls down. */
const endpointOf = memoize(
  ({ target: { scheme, path } }: Channel): Endpoint | undefined =>
    tryParseAddress(scheme === "unix" ? `unix:${path}` : path) ?? tryParseAddress(`${path}:443`),
);

function hasReplicas(channel: Channel): boolean {
  const endpoint = endpointOf(channel);
  return endpoint !== undefined && endpoint.path === undefined && hasReplicasAt(endpoint.host);
}

function onUse(channel: Channel): void {
  keepTicksReal();
  const known = state.users.get(channel);
  if (known?.every(isListening) && !hasReplicas(channel)) return;
  const endpoint = endpointOf(channel);
  const periods = endpoint ? listeningPeriods(endpoint) : [];
  if (periods.every((period) => known?.includes(period))) return;
  state.users.set(channel, periods);
  // Under `clock.skipWaits()`, the back-off stays as in production.
  if (!testTime.skipped) endBackOff(channel);
}

/** Lets the channels that balance over replicas dial one that has started again. Returns false if there are none. */
export function redialReplicas(): boolean {
  const channels = [...state.users.keys()].filter(hasReplicas);
  channels.forEach(onUse);
  return channels.length > 0;
}

function onStart(channel: Channel, method: string): () => void {
  const { scheme, path } = channel.target;
  // A replica's log is known by its port, as that of any server with an IP address is.
  const address = hasReplicas(channel) ? path.replace(/^[^:]*/, "localhost") : path;
  return noteStarted(serverKeyOf(scheme === "unix" ? `unix:${path}` : address), method.slice(1));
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
  for (const [channel, periods] of state.users) {
    if (state.scopes.size > 0 && periods.some(isListening)) continue;
    state.users.delete(channel);
    makeIdle(channel);
  }
  if (state.scopes.size > 0) return;
  for (const undo of [...state.patched.values()].flat()) undo();
  state.patched.clear();
  state.ticks.restore();
}
