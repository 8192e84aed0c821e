/** Says where a search that found nothing has also tested little. */
import {
  describeStatus,
  INVALID_ARGUMENT,
  NOT_FOUND,
  parseCode,
} from "../../messages/status-codes.js";
import { clip, plural } from "../../support/text.js";
import type { Outcome } from "./trial.js";

const REFUSED_CALLER = ["UNAUTHENTICATED", "PERMISSION_DENIED"];
const REFUSED_CALL = [...REFUSED_CALLER, "UNIMPLEMENTED", "UNAVAILABLE", "RESOURCE_EXHAUSTED"];

/** Says so if nearly every request was refused before its handler. A refusal for bad arguments may come even sooner. */
export function refusedThroughout(
  outcomes: readonly Outcome[],
  allowed: ReadonlySet<number>,
): string | undefined {
  const past = outcomes.filter(({ code }) => code !== INVALID_ARGUMENT);
  for (const name of REFUSED_CALL.filter((each) => !allowed.has(parseCode(each)))) {
    const isRefused = ({ code }: Outcome): boolean => code === parseCode(name);
    const count = past.filter(isRefused).length;
    // A login refuses nearly every password, and goes on taking the right one.
    const isByRequest =
      REFUSED_CALLER.includes(name) &&
      past.findLastIndex(({ isOk }) => isOk) > past.findIndex(isRefused);
    if (count > 0 && count >= past.length * 0.9 && count >= outcomes.length * 0.2 && !isByRequest)
      return `${count} of its ${plural(outcomes.length, "request")} got ${name}`;
  }
  return undefined;
}

/** For a method that never answered OK: its commonest answer, and what to do. */
export function neverSucceeded(
  name: string,
  localName: string,
  outcomes: readonly Outcome[],
): string {
  const byCode = new Map<number | undefined, Outcome[]>();
  for (const outcome of outcomes) {
    if (!byCode.has(outcome.code)) byCode.set(outcome.code, []);
    byCode.get(outcome.code)!.push(outcome);
  }
  const [commonest = []] = [...byCode.values()].toSorted((a, b) => b.length - a.length);
  const { code, message = "" } = commonest[0] ?? {};
  const answer = code === undefined ? "no answer" : describeStatus(code, clip(message, 100));
  const create =
    code === NOT_FOUND ? "Create what it looks up before the matcher runs, or give" : "Give";
  return (
    `${name} never answered OK, so the code behind its checks was not tested. ` +
    `${commonest.length} of its ${plural(outcomes.length, "request")} got ${answer}.\n` +
    `${create} it a request that works, as in { examples: { ${localName}: [{ … }] } }.`
  );
}
