import { createHash } from "node:crypto";
import { basename, dirname, join } from "node:path";
import type { TestRun } from "../../../lifecycle/test-run.js";
import { kitTypeError } from "../../../support/errors.js";
import { sharedState } from "../../../support/shared-state.js";

export const RECORDINGS_FOLDER = "__recordings__";

/** In bytes. Paths on Windows are short. */
const MAX_NAME_LENGTH = 100;

const replays = sharedState("replays", () => new WeakMap<TestRun, number>());

/** A name that had to change gets a hash, so that it stays apart from its likes. */
function safeName(name: string): string {
  const letters = [
    ...name.replace(/[^\p{L}\p{N} _.,()'-]+/gu, "_").replace(/^[. ]+|[. ]+$/g, ""),
  ].slice(0, MAX_NAME_LENGTH);
  while (Buffer.byteLength(letters.join("")) > MAX_NAME_LENGTH) letters.pop();
  const isReserved = /^(?:con|prn|aux|nul|com\d|lpt\d|)(?:\.|$)/i.test(name);
  if (letters.join("") === name && !isReserved) return name;
  return `${isReserved ? "_" : ""}${letters.join("")}~${createHash("sha256").update(name).digest("hex").slice(0, 8)}`;
}

/** `__recordings__/<test file>/<test name>.json`, beside the test. */
export function defaultFile(test: TestRun | undefined): string {
  const place = test?.place?.();
  if (!place)
    throw kitTypeError(
      'Outside a test, or where its name is not known, rpc.replay() needs the option "file".',
    );
  const { sameFoldedNameCount } = place;
  const turn = (replays.get(test!) ?? 0) + 1;
  replays.set(test!, turn);
  const name =
    safeName(place.names.join(" ")) +
    (sameFoldedNameCount > 0 ? `~${sameFoldedNameCount + 1}` : "") +
    (turn > 1 ? `+${turn}` : "");
  return join(dirname(place.file), RECORDINGS_FOLDER, basename(place.file), `${name}.json`);
}
