import { type CallSite, pointAt } from "../support/call-site.js";
import { kitError } from "../support/errors.js";
import { turns, TURNS_FOR_DELIVERY } from "../support/real-clock.js";
import { plural } from "../support/text.js";

/** The `openCalls` check. `site` is where the server was made. */
export async function checkOpenCalls(site: CallSite, describeOpen: () => string[]): Promise<void> {
  // A cancellation may be on its way.
  await turns(TURNS_FOR_DELIVERY);
  const open = describeOpen();
  if (open.length === 0) return;
  const list = open
    .slice(0, 10)
    .map((line) => `  ${line}\n`)
    .join("");
  throw pointAt(
    site,
    kitError(
      `${plural(open.length, "call")} still open when the test ended:\n${list}End, cancel or await each one.`,
    ),
  );
}
