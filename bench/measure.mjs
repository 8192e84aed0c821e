/** Bound now, so that it stays real under `clock.skipWaits()`. */
const now = performance.now.bind(performance);
const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

/** Microseconds for each of `count` runs of `step`. */
export async function timeEach(count, step) {
  const start = now();
  for (let index = 0; index < count; index++) await step(index);
  return ((now() - start) * 1000) / count;
}

/**
 * Runs both in turns, swapping who goes first, after a quarter as many rounds of warm-up. Gives both
 * medians, and the median of each round's ratio, which a change in the machine's load disturbs least.
 */
export async function interleave(ours, peer, rounds = 41) {
  const sides = [ours, peer].map((run) => ({ run, results: [] }));
  for (let round = -Math.ceil(rounds / 4); round < rounds; round++) {
    for (const { run, results } of round % 2 ? sides : sides.toReversed()) {
      const result = await run();
      if (round >= 0) results.push(result);
    }
  }
  const [first, second] = sides.map(({ results }) => results);
  return [first, second, first.map((result, round) => result / second[round])].map(median);
}
