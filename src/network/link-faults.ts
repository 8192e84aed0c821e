/** The methods of `network` that break or slow down the path to an address. */
import { observing } from "../lifecycle/observer.js";
import type { Scope } from "../lifecycle/scope.js";
import { kitError } from "../support/errors.js";
import { checkChoice, checkCount, checkMilliseconds, checkOptions } from "../support/options.js";
import { SeededNumbers } from "../support/seeded-numbers.js";
import { parseAddress } from "./address.js";
import { bindingsBehind } from "./address-book.js";
import { PlannedCut } from "./cut.js";
import type { Direction, Link, NetworkStats } from "./link.js";
import { Throttle } from "./throttle.js";

/** The options of a fault that can affect one direction alone. */
export interface DirectionOptions {
  /** The one direction that is affected. Default: both. */
  direction?: Direction;
}

/** The options of `network.latency()`. */
export interface LatencyOptions {
  /** Each packet's delay is up to this many milliseconds shorter or longer. Bytes stay in order. Default 0. */
  jitter?: number;
  /** The same seed gives the same delays. Default 1. */
  seed?: number;
}

/** The faults of the in-memory network. A name that has replicas stands for all of them. */
export interface LinkFaults {
  /**
   * Holds all bytes to and from `address`, and lets new connections hang, until `heal()`. With the
   * direction `"fromServer"`, connections and requests still arrive, and only the answers are held.
   *
   * @example
   * ```ts
   * network.partition(mock.address);
   * await expect(users.getUser({}, { timeoutMs: 50 })).toHaveGrpcCode("DEADLINE_EXCEEDED");
   * network.heal(mock.address);
   * ```
   */
  partition(address: string, options?: DirectionOptions): void;
  /** Ends every fault at `address`. What was held arrives. */
  heal(address: string): void;
  /** Resets every open connection to `address`. Both ends get `ECONNRESET`. */
  reset(address: string): void;
  /** Delays bytes by `ms` in each direction, on the test's clock. */
  latency(address: string, ms: number, options?: LatencyOptions): void;
  /** Limits each direction to this rate, on the test's clock. The connections to `address` share it. */
  bandwidth(address: string, bytesPerSecond: number): void;
  /** Resets the next connection that carries this many more bytes, once they have arrived. */
  cutAfter(address: string, bytes: number, options?: DirectionOptions): void;
  /** Returns the traffic at `address` so far. */
  stats(address: string): NetworkStats;
}

const DIRECTIONS: readonly Direction[] = ["toServer", "fromServer"];

function directionIn(verb: string, options: DirectionOptions | undefined): Direction | undefined {
  checkOptions(`network.${verb}()`, options, ["direction"]);
  return options?.direction === undefined
    ? undefined
    : checkChoice("direction", options.direction, DIRECTIONS);
}

function watchedLinks(verb: string, address: string): Link[] {
  const links = bindingsBehind(parseAddress(address)).map(({ link }) => link);
  const cannot = `network.${verb}() cannot work on ${address}`;
  if (links.length === 0) {
    throw kitError(
      `${cannot}: no in-memory server has that address. ` +
        'A server on the "tcp" transport cannot have faults; give it transport: "memory".',
    );
  }
  if (links.some((link) => link.bypassed))
    throw kitError(`${cannot}: its "direct" clients use no network. Give it transport: "memory".`);
  for (const link of links) link.watched = true;
  return links;
}

/** The faults end when `scope` closes. */
export function linkFaultsIn(scope: Scope): LinkFaults {
  const faulted = new Set<Link>();
  scope.defer(() => faulted.forEach((link) => link.heal()));
  const linksFor = (verb: string, address: string, ...details: (string | undefined)[]): Link[] => {
    scope.assertOpen();
    const links = watchedLinks(verb, address);
    for (const link of links) faulted.add(link);
    observing.observer?.onFault(address, [verb, ...details].filter(Boolean).join(" "));
    return links;
  };

  return {
    partition(address, options) {
      const direction = directionIn("partition", options);
      for (const link of linksFor("partition", address, direction))
        for (const each of direction ? [direction] : DIRECTIONS) link.held[each] = true;
    },
    heal: (address) => linksFor("heal", address).forEach((link) => link.heal()),
    reset: (address) => linksFor("reset", address).forEach((link) => link.reset()),
    latency(address, ms, options) {
      checkMilliseconds("The latency", ms);
      checkOptions("network.latency()", options, ["jitter", "seed"]);
      const jitter = checkMilliseconds("jitter", options?.jitter ?? 0);
      const numbers = new SeededNumbers(checkCount("seed", options?.seed ?? 1, 0));
      const withJitter = (): number =>
        Math.max(Math.round(ms + (numbers.fraction() * 2 - 1) * jitter), 0);
      for (const link of linksFor("latency", address, `${ms} ms`))
        link.latencyMs = jitter > 0 ? withJitter : () => ms;
    },
    bandwidth(address, bytesPerSecond) {
      checkCount("The bytes per second", bytesPerSecond, 1);
      for (const link of linksFor("bandwidth", address, `${bytesPerSecond} bytes/s`)) {
        link.throttles ??= { toServer: new Throttle(0), fromServer: new Throttle(0) };
        for (const each of DIRECTIONS) link.throttles[each].bytesPerSecond = bytesPerSecond;
      }
    },
    cutAfter(address, bytes, options) {
      checkCount("The number of bytes", bytes, 0);
      const direction = directionIn("cutAfter", options);
      const links = linksFor("cutAfter", address, `${bytes} bytes`, direction);
      const cut = new PlannedCut(bytes, direction);
      for (const link of links) link.cut = cut;
    },
    stats(address) {
      scope.assertOpen();
      const links = watchedLinks("stats", address);
      const sum = (key: keyof NetworkStats): number =>
        links.reduce((total, { stats }) => total + stats[key], 0);
      return {
        connections: sum("connections"),
        bytesSent: sum("bytesSent"),
        bytesReceived: sum("bytesReceived"),
      };
    },
  };
}
