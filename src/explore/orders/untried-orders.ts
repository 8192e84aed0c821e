/** The orders that are known to exist and have not run yet. Each run of the body shows more of them. */
import { SeededNumbers } from "../../support/seeded-numbers.js";
import {
  type Choice,
  type Chooser,
  chosenIn,
  indexOfStep,
  type Step,
  type StepKey,
} from "./step.js";

/** The choices that an order starts with, as a chain from the last one back. */
interface Start {
  before: Start | undefined;
  choice: Choice<StepKey> | undefined;
  distanceFromArrival: number;
  /** How likely it is that random choices start like this. */
  chance: number;
}

/** Steers one run. */
export interface Plan {
  choose: Chooser;
  /** The choices that an earlier run has shown this one to start with. */
  expected: readonly Choice<StepKey>[];
  /** Adds the orders that branch off the choices which this run has made. */
  learnFrom(choices: readonly Choice[]): void;
}

/** Without its call, so that a run's logs can be freed. */
const keyOf = ({ group, id, digest }: Step): StepKey => ({ group, id, digest });

function choicesOf(last: Start): Choice<StepKey>[] {
  const choices: Choice<StepKey>[] = [];
  for (let start = last; start.choice; start = start.before!) choices.push(start.choice);
  return choices.toReversed();
}

export class UntriedOrders {
  private readonly starts: Start[] = [
    { before: undefined, choice: undefined, distanceFromArrival: 0, chance: 1 },
  ];
  private readonly numbers: SeededNumbers;

  constructor(seed: number) {
    this.numbers = new SeededNumbers(seed);
  }

  /** There are at least this many. */
  get count(): number {
    return this.starts.length;
  }

  /** The untried order that is nearest to the order of arrival. */
  takeNearest(): Plan {
    const least = this.starts.reduce((a, b) => Math.min(a, b.distanceFromArrival), Infinity);
    return this.take(
      this.starts.findIndex((start) => start.distanceFromArrival === least),
      () => 0,
    );
  }

  takeRandom(): Plan {
    let rest = this.numbers.fraction() * this.starts.reduce((sum, { chance }) => sum + chance, 0);
    const index = this.starts.findIndex(({ chance }) => (rest -= chance) < 0);
    return this.take(Math.max(index, 0), (held) =>
      Math.floor(this.numbers.fraction() * held.length),
    );
  }

  private take(index: number, chooseLater: Chooser): Plan {
    const start = this.starts.splice(index, 1)[0]!;
    const expected = choicesOf(start);
    return {
      expected,
      choose: (held, depth) =>
        depth < expected.length
          ? Math.max(indexOfStep(held, chosenIn(expected[depth]!)), 0)
          : chooseLater(held, depth),
      learnFrom: (choices) => this.addBranches(start, choices.slice(expected.length)),
    };
  }

  private addBranches(start: Start, later: readonly Choice[]): void {
    let before = start;
    for (const choice of later) {
      const options = choice.options.map(keyOf);
      const branches = options.map((_, chosen) => ({
        before,
        choice: { options, chosen },
        distanceFromArrival: before.distanceFromArrival + chosen,
        chance: before.chance / options.length,
      }));
      before = branches.splice(choice.chosen, 1)[0]!;
      this.starts.push(...branches);
    }
  }
}
