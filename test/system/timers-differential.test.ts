// Plays seeded sequences of timer operations on the real and on the virtual clock, and compares what fires.
import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import { isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import { createClock, createNetwork } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";

const SLOTS = 3;
const END = 13;
const slot = fc.nat(SLOTS - 1);
const units = fc.constantFrom(2, 2, 5);

/** Each timer runs its own operations when it fires. */
const { operations } = fc.letrec<any>((tie) => ({
  operations: fc.array(tie("operation"), { maxLength: 4 }),
  inner: fc.oneof({ maxDepth: 2, depthIdentifier: "inner" }, fc.constant([]), tie("operations")),
  operation: fc.oneof(
    {
      weight: 3,
      arbitrary: fc.record({
        op: fc.constantFrom("timeout", "timeout", "interval"),
        slot,
        units,
        next: tie("inner"),
      }),
    },
    { weight: 2, arbitrary: fc.record({ op: fc.constantFrom("clear", "refresh"), slot }) },
    fc.record({ op: fc.constantFrom("immediate", "promise"), next: tie("inner") }),
    fc.record({
      op: fc.constant("socket timeout"),
      units: fc.constantFrom(0, 2, 5),
      next: tie("inner"),
    }),
    fc.record({ op: fc.constant("write") }),
  ),
}));

/** Returns what fired, in order, and whether two timers of different origins were due at one instant. */
async function play(script: any[], unit: number, isVirtual: boolean) {
  await using clock = createClock();
  await using network = createNetwork();
  network.intercept();
  const server = createServer((peer) => peer.on("error", () => {}).resume()).listen(0, "127.0.0.1");
  await once(server, "listening");
  const socket: Socket = connect((server.address() as any).port, "127.0.0.1");
  await once(socket, "connect");
  if (isVirtual) clock.skipWaits();

  const fired: string[] = [];
  const all: NodeJS.Timeout[] = [];
  const slots: NodeJS.Timeout[] = [];
  const lengthsAt = new Map<number, Set<number>>();
  let isOver = false;
  const fire = (name: string, next: any[], length?: number) => {
    if (isOver || fired.length >= 60) return;
    fired.push(name);
    if (isVirtual && length)
      lengthsAt.set(clock.elapsedMs, (lengthsAt.get(clock.elapsedMs) ?? new Set()).add(length));
    run(next, name);
  };
  const run = (list: any[], outer: string) => {
    for (const [index, { op, slot, units, next }] of list.entries()) {
      const callback = () => fire(`${outer}.${index}`, next, units);
      if (op === "timeout") all.push((slots[slot] = setTimeout(callback, units * unit)));
      else if (op === "interval") all.push((slots[slot] = setInterval(callback, units * unit)));
      else if (op === "clear") clearTimeout(slots[slot]);
      else if (op === "refresh") slots[slot]?.refresh();
      else if (op === "immediate") setImmediate(callback);
      else if (op === "promise") void Promise.resolve().then(callback);
      else if (op === "write") socket.write("a");
      else
        socket
          .removeAllListeners("timeout")
          .on("timeout", callback)
          .setTimeout(units * unit);
    }
  };
  const ended = new Promise((resolve) => setTimeout(resolve, (END - 0.2) * unit));
  run(script, "");
  await ended;
  isOver = true;
  for (const timer of all) clearTimeout(timer);
  socket.destroy();
  server.close();
  return { fired, isRace: [...lengthsAt.values()].some(({ size }) => size > 1) };
}

const timeout = (next: object[] = [], slot = 0) => ({ op: "timeout", slot, units: 2, next });
const KNOWN_SEQUENCES = [
  [
    timeout([
      timeout(
        [
          { op: "clear", slot: 0 },
          { op: "refresh", slot: 0 },
        ],
        1,
      ),
    ]),
  ],
  [
    {
      op: "socket timeout",
      units: 2,
      next: [timeout([{ op: "socket timeout", units: 0, next: [] }, { op: "write" }])],
    },
  ],
  [
    timeout([
      { op: "immediate", next: [] },
      { op: "promise", next: [] },
    ]),
    timeout([], 1),
  ],
  [{ op: "interval", slot: 0, units: 5, next: [{ ...timeout([], 1), units: 5 }] }],
];

test("timers fire as Node's own do, and in their order", { timeout: 600_000 }, async () => {
  await fc.assert(
    fc.asyncProperty(operations, async (script: any) => {
      const virtual = await play(script, 1000, true);
      fc.pre(!virtual.isRace);
      let real: string[] | undefined;
      // On the real clock, a millisecond may pass between two timers that are set together.
      for (const unit of [5, 20, 20, 20, 60, 60, 60, 60, 150, 150])
        if (!isDeepStrictEqual(real, virtual.fired)) real = (await play(script, unit, false)).fired;
      expect(virtual.fired).toEqual(real);
    }),
    {
      seed: Number(process.env.DIFFERENTIAL_SEED ?? 1),
      numRuns: Number(process.env.DIFFERENTIAL_RUNS ?? 60),
      examples: KNOWN_SEQUENCES.map((script) => [script]),
      endOnFailure: true,
    },
  );
});
