/** Tells what the mocks did in one run, as a numbered list. */
import { printBriefly } from "../../libraries/message-adapter.js";
import { currentTest } from "../../lifecycle/test-run.js";
import { currentPolicy, printWithSecretsMasked } from "../../messages/secrets/active-policies.js";
import { plural } from "../../support/text.js";
import { type OrderRun, printRequest } from "./order-run.js";
import { chosenIn, type HeldCall, type Step } from "./step.js";

/** Of a longer run, only the last steps and those that overtook another are shown. */
const MAX_SHOWN = 30;

function printCall(call: HeldCall): string {
  const title = call.record?.summary().title ?? `${call.service} ${call.method}`;
  return `${currentPolicy().masked(title)} ${printRequest(call)}`.trimEnd();
}

const printHeld = ({ call, message }: Step): string =>
  message === undefined ? printCall(call) : `message ${message + 1} of ${printCall(call)}`;

/** What the caller got in this step. `all` has every step of the run. */
function printAnswer({ call, message }: Step, all: readonly Step[]): string {
  if (!call.record) return "is answered";
  const { responses, responseCount, outcome = "" } = call.record.summary();
  const own = all.filter((step) => step.call === call);
  const sendsLater = message === undefined && own.some((step) => step.message === 0);
  const response = sendsLater ? undefined : responses[message ?? 0];
  const isLast = own.at(-1)!.message === message && responseCount <= (message ?? 0) + 1;
  const isPlain = response !== undefined && /^(?:OK|200|CANCELLED)\b/.test(outcome);
  const parts = [
    response !== undefined && printBriefly(response),
    isLast && !isPlain && currentPolicy().masked(outcome),
  ].filter(Boolean);
  if (parts.length === 0) return "reaches its stub";
  return `${message === undefined ? "gets" : "is"} ${parts.join(", and then ")}`;
}

function listSteps({ choices, leftOver }: OrderRun): string {
  const steps = choices.map(chosenIn);
  const all = [...steps, ...leftOver];
  const numbers = new Map(steps.map(({ id }, index) => [id, index + 1]));
  const lines = choices.flatMap((choice, index) => {
    // Each step is printed, since one that is not shown may hold a secret that a later one repeats.
    const line = `  ${index + 1}. ${printHeld(steps[index]!)} ${printAnswer(steps[index]!, all)}`;
    const overtaken = choice.options.slice(0, choice.chosen);
    if (overtaken.length === 0) return index < steps.length - MAX_SHOWN ? [] : [line];
    const names = overtaken.map((step) =>
      numbers.has(step.id) ? `step ${numbers.get(step.id)}` : printHeld(step),
    );
    return [line, `       It overtakes ${names.join(" and ")}, which came first.`];
  });
  const waiting = leftOver.slice(0, MAX_SHOWN).map((step) => `  Still held: ${printHeld(step)}`);
  const cut =
    steps.length > MAX_SHOWN ? [`  (${plural(steps.length, "step")}; not all are shown)`] : [];
  return [...cut, ...lines, ...waiting].join("\n");
}

export function printStory(run: OrderRun): string {
  return printWithSecretsMasked(currentTest(), () => listSteps(run)) ?? "";
}
