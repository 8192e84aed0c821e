/** Patches the functions that read the time to read virtual time. Each function here returns one that undoes it. */
import { performance } from "node:perf_hooks";
import { patch, undoAll } from "../support/patch.js";

/** Milliseconds of virtual time since it began. */
type Elapsed = () => number;

function patchDate(startsAt: number, elapsedMs: Elapsed): () => void {
  const RealDate = Date;
  // A proxy, so that `instanceof` holds. One that is kept tells the real time again afterwards.
  const VirtualDate = new Proxy(RealDate, {
    construct: (target, args, kind) =>
      Reflect.construct(target, args.length > 0 ? args : [target.now()], kind),
    apply: (target) => new target(target.now()).toString(),
  });
  globalThis.Date = VirtualDate;
  RealDate.prototype.constructor = VirtualDate;
  const undo = patch(RealDate, "now", () => () => startsAt + elapsedMs());
  return () => {
    undo();
    RealDate.prototype.constructor = RealDate;
    if (globalThis.Date === VirtualDate) globalThis.Date = RealDate;
  };
}

function patchPerformance(elapsedMs: Elapsed): () => void {
  const origin = Math.ceil(performance.now());
  const holders = new Set([performance, globalThis.performance]);
  return undoAll([...holders].map((each) => patch(each, "now", () => () => origin + elapsedMs())));
}

const SECOND = 1_000_000_000n;

function patchHrtime(elapsedMs: Elapsed): () => void {
  const [origin, uptime] = [process.hrtime.bigint(), process.uptime()];
  const nanos = (): bigint => origin + BigInt(Math.round(elapsedMs() * 1e6));
  // The replacement of `hrtime` copies the `bigint` that it finds, so that goes first.
  const undoBigint = patch(process.hrtime, "bigint", () => nanos);
  const undoPair = patch(process, "hrtime", () => ([seconds, rest]: [number, number] = [0, 0]) => {
    const since = nanos() - BigInt(seconds) * SECOND - BigInt(rest);
    return [Number(since / SECOND), Number(since % SECOND)];
  });
  return undoAll([
    undoPair,
    undoBigint,
    patch(process, "uptime", () => () => uptime + elapsedMs() / 1000),
  ]);
}

/** Returns a function that restores them. */
export function patchGlobals(
  startsAt: number,
  elapsedMs: () => number,
  movesHrtime: boolean,
): () => void {
  const patches = [patchDate(startsAt, elapsedMs), patchPerformance(elapsedMs)];
  return undoAll(movesHrtime ? [...patches, patchHrtime(elapsedMs)] : patches);
}
