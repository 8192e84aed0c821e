/**
 * The value of the option `order`, such as "1:9f3a,0". It has one part for each moment at which several steps were held.
 * The number is the chosen step's place among them by name, and the digest tells calls to one method apart.
 */
import { badArgument } from "../../support/options.js";
import { type Choice, type Chooser, chosenIn, indexOfStep, type Step } from "./step.js";

/** For a run in which there was never more than one step to choose. */
const NO_CHOICE = "arrival";
const PART = /^(\d+)(?::([\da-f]{4}))?$/;

const byName = (steps: readonly Step[]): Step[] => steps.toSorted((a, b) => (a.id < b.id ? -1 : 1));

export function formatOrder(choices: readonly Choice[]): string {
  const parts = choices
    .filter(({ options }) => options.length > 1)
    .map((choice) => {
      const step = chosenIn(choice);
      return `${byName(choice.options).indexOf(step)}${step.digest ? `:${step.digest}` : ""}`;
    });
  return parts.join(",") || NO_CHOICE;
}

export interface GivenOrder {
  choose: Chooser;
  /** After the run: whether it has offered each of the order's choices. */
  hasFitted(): boolean;
}

export function parseOrder(order: unknown): GivenOrder {
  const parts =
    order === NO_CHOICE
      ? []
      : String(order)
          .split(",")
          .map((part) => PART.exec(part));
  if (typeof order !== "string" || parts.includes(null))
    throw badArgument("order", "the text that a failure of rpc.eachOrder() has printed", order);
  let fits = true;
  return {
    hasFitted: () => fits && parts.length === 0,
    choose(held) {
      const part = held.length > 1 && parts.shift();
      if (!part) return 0;
      const step = byName(held)[Number(part[1])];
      fits &&= step !== undefined;
      return step ? indexOfStep(held, { ...step, digest: part[2] }) : 0;
    },
  };
}
