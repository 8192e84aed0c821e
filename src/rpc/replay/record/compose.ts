/** Makes a file's text from a conversation, and checks it. */
import { kitError } from "../../../support/errors.js";
import { MAX_FILE_BYTES, type Side, type StoredRecording, VERSION } from "../file/format.js";
import { parseRecording } from "../file/read-file.js";
import { loadForReplay } from "../play/playback.js";
import type { Recording } from "../recording.js";
import type { Setup } from "../setup.js";
import { placeholderFor } from "../trees/placeholders.js";
import type { SeenCall } from "./conversation.js";
import { type Draft, draftCalls } from "./draft.js";
import { Redaction, sideOf } from "./redaction.js";
import { checkReplays } from "./self-check.js";

/** What `record: "new"` adds to. */
export interface Earlier {
  recording: Recording;
  /** The real values that its variables had in this run. */
  realValues(): ReadonlyMap<string, string>;
}

export interface Composed {
  text: string;
  stored: StoredRecording;
  draft: Draft;
  redaction: Redaction;
}

export const TOO_LARGE = `it would be larger than ${MAX_FILE_BYTES / 2 ** 20} MiB, which is the limit`;

/** A name in `redact` that is close to a field's may be a header's. Now the calls have shown whether it is. */
function checkRedactedNames(
  { nearMisses }: Setup,
  { headerNames }: Draft,
  { hidden }: Redaction,
): void {
  const used = new Set([...headerNames, ...[...hidden.fields].flatMap((path) => path.split("."))]);
  const typo = nearMisses.find(
    ({ option, pattern }) =>
      option === "redact" && ![...used].some((name) => pattern.matchesHeader(name)),
  );
  if (typo) throw kitError(`no header has that name either. ${typo.text}`);
}

/** Throws with the reason if the file must not be written. */
export function compose(calls: readonly SeenCall[], setup: Setup, earlier?: Earlier): Composed {
  const { rules, methods } = setup;
  const old = earlier?.recording;
  const oldValues = earlier?.realValues() ?? new Map<string, string>();
  const lastNumber = [...(old?.origins.keys() ?? [])].reduce(
    (most, each) => Math.max(most, Number(each)),
    0,
  );
  const redaction = new Redaction(rules.policy, oldValues, lastNumber);
  const draft = draftCalls(calls, methods, rules, redaction, old?.stored.calls ?? []);
  checkRedactedNames(setup, draft, redaction);

  const stored: StoredRecording = {
    version: VERSION,
    firstSeenIn: old?.stored.firstSeenIn,
    calls: [...(old?.stored.calls ?? []), ...draft.calls],
  };
  const print = (): string => `${JSON.stringify(stored, undefined, 2)}\n`;
  const reread = (text: string): Recording => {
    if (Buffer.byteLength(text) > MAX_FILE_BYTES) throw kitError(TOO_LARGE);
    return loadForReplay(parseRecording(text), methods, rules);
  };
  let text = print();
  let recording = reread(text);
  const added = [...redaction.variables].filter(([variable]) => !oldValues.has(variable));
  const misread = added
    .filter(([variable, seen]) => recording.origins.get(variable)?.side !== sideOf(seen))
    .map(([variable, seen]): [string, Side] => [placeholderFor(variable), sideOf(seen)]);
  if (misread.length > 0) {
    stored.firstSeenIn = { ...stored.firstSeenIn, ...Object.fromEntries(misread) };
    recording = reread((text = print()));
  }

  const withOld = (some: typeof added): Map<string, string> =>
    new Map([...oldValues, ...some.map(([variable, { value }]) => [variable, value] as const)]);
  const given = withOld(
    added.filter(([, seen]) => Math.min(seen.response, seen.mention) <= seen.request),
  );
  checkReplays(recording, calls, { real: withOld(added), given }, setup);
  return { text, stored, draft, redaction };
}
