const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

/** Microseconds for each of `count` runs of `step`. */
export async function timeEach(count, step) {
  const start = performance.now();
  for (let index = 0; index < count; index++) await step(index);
  return ((performance.now() - start) * 1000) / count;
}

/** Runs both in turns, swapping who goes first, after a round of warm-up. Gives both medians. */
export async function interleave(ours, peer, rounds = 11) {
  const sides = [ours, peer].map((run) => ({ run, results: [] }));
  for (let round = 0; round <= rounds; round++) {
    for (const { run, results } of round % 2 ? sides : sides.toReversed()) {
      const result = await run();
      if (round > 0) results.push(result);
    }
  }
  return sides.map(({ results }) => median(results));
}
