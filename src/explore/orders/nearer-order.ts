/** Changes a failing order that was found at random into one that is nearer to the order of arrival. */
import { type Choice, type Chooser, chosenIn, distanceFromArrival } from "./step.js";

/** As `choices`, but with the step at `index` going on at `depth`. The other steps keep their order. */
function withChange(choices: readonly Choice[], depth: number, index: number): Chooser {
  const places = new Map(choices.map((choice, place) => [chosenIn(choice).id, place]));
  return (held, at) => {
    if (at === depth) return Math.min(index, held.length - 1);
    const earlier = held.map(({ id }) => places.get(id) ?? Infinity);
    return earlier.indexOf(Math.min(...earlier));
  };
}

/** `attempt` returns a run if it fails. `mayContinue` is asked before each attempt. */
export async function nearerOrder<Run extends { choices: readonly Choice[] }>(
  failed: Run,
  attempt: (choose: Chooser) => Promise<Run | undefined>,
  mayContinue: () => boolean,
): Promise<Run> {
  let best = failed;
  for (let depth = 0; depth < best.choices.length; depth++) {
    for (let index = 0; index < (best.choices[depth]?.chosen ?? 0); index++) {
      if (!mayContinue()) return best;
      const run = await attempt(withChange(best.choices, depth, index));
      if (run && distanceFromArrival(run.choices) < distanceFromArrival(best.choices)) best = run;
    }
  }
  return best;
}
