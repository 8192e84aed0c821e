import type { CallRecord } from "../../calls/call-log.js";
import type { CallTarget } from "../../stubs/run-hook.js";

/** A call that has reached a mock in one run. */
export interface HeldCall extends CallTarget {
  record: CallRecord | undefined;
}

/** What recognises a step in another run of the body. */
export interface StepKey {
  /** Its mock, its method, and which message it is. Steps of several calls can share it. */
  group: string;
  /** The group, and which of the calls to that method it belongs to. */
  id: string;
  /** A digest of the request. It is set only while another step of the group is held too. */
  digest?: string;
}

/** A call that waits for its stub, or a message of a stream that waits to be sent. */
export interface Step extends StepKey {
  call: HeldCall;
  /** Which response of the stream this is, counted from 0. Unset for the call itself. */
  message: number | undefined;
}

/** One moment at which nothing could move. */
export interface Choice<Option = Step> {
  /** The steps that were held, in their order of arrival. */
  options: readonly Option[];
  /** The index of the one that went on. */
  chosen: number;
}

/** Returns the index of the step that goes on. `depth` counts the earlier choices of this run. */
export type Chooser = (held: readonly Step[], depth: number) => number;

/**
 * The index of the step that is `wanted`, or -1. Two calls can swap their order of arrival between runs, so the request
 * decides first. A request may hold a random id, so the order of arrival decides otherwise.
 */
export function indexOfStep(held: readonly StepKey[], wanted: StepKey): number {
  const isAlike = (step: StepKey): boolean =>
    step.group === wanted.group && step.digest === wanted.digest;
  const isSame = (step: StepKey): boolean => step.id === wanted.id;
  const tests = [
    (step: StepKey): boolean => isSame(step) && isAlike(step),
    isAlike,
    isSame,
    (step: StepKey): boolean => step.group === wanted.group,
  ];
  return tests.map((test) => held.findIndex(test)).find((index) => index >= 0) ?? -1;
}

/** How often a step overtook one that had arrived before it. */
export const distanceFromArrival = (choices: readonly Choice<unknown>[]): number =>
  choices.reduce((sum, { chosen }) => sum + chosen, 0);

export const chosenIn = <Option>({ options, chosen }: Choice<Option>): Option => options[chosen]!;
