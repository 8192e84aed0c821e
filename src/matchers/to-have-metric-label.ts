import { jsonForm } from "../calls/pattern.js";
import { printValue } from "../libraries/message-adapter.js";
import { compare } from "../messages/compare/compare.js";
import { isAsymmetric, isRegExp } from "../messages/values.js";
import type { Series } from "../services/victoria-metrics.js";
import { badArgument, isRecord } from "../support/options.js";
import { VerdictBuilder, type MatcherContext, type Verdict } from "./verdict.js";

const MAX_SHOWN = 10;

export function toHaveMetricLabel(
  this: MatcherContext,
  received: unknown,
  name: unknown,
  value: unknown,
): Verdict {
  if (!Array.isArray(received) || !received.every((series) => isRecord(series?.labels))) {
    throw badArgument("The value given to expect()", "the awaited result of query()", received);
  }
  if (typeof name !== "string") throw badArgument("The label's name", "a string", name);
  if (typeof value !== "string" && !isRegExp(value) && !isAsymmetric(value))
    throw badArgument("The label's value", "a string or a RegExp", value);
  const all = received as Series[];
  const verdicts = new VerdictBuilder(this, "toHaveMetricLabel");
  const pass = all.some(
    ({ labels }) => compare(jsonForm({ [name]: value }, "pattern"), jsonForm(labels)).length === 0,
  );
  return verdicts.verdict(pass, () => [
    `Expected: ${verdicts.not}a series with ${name}=${printValue(value)}`,
    `Received: ${all.length} series`,
    ...all.slice(0, MAX_SHOWN).map((series) => `  ${printValue(series.labels)} ${series.value}`),
    all.length === 0 && "\nSamples show only after flush().",
  ]);
}
