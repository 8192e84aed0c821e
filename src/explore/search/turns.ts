/** The order in which the methods get their requests. */
import { NOT_FOUND } from "../../messages/status-codes.js";
import { periodicYield, now } from "../../support/real-clock.js";
import type { KnownValues } from "./known-values.js";
import { type Role, ROLE_ORDER, roleOf } from "./names.js";
import type { Search } from "./search.js";

/** After this many, a method waits for the others, which may make what it looks up. */
const MAX_NOT_FOUND = 2;
/** A method that deletes waits while there are no more than this many things to delete. */
const MIN_KEPT = 3;

/**
 * First each method looks for a request that works. Then they take turns, so that each reads what the
 * others have written. A method that would end the session comes after all others.
 */
export async function sendInTurns(
  all: readonly Search[],
  known: KnownValues,
  runs: number,
  endAt: number,
): Promise<void> {
  const yieldNowAndThen = periodicYield();
  const withRoles = (...roles: Role[]): Search[] =>
    roles.flatMap((role) => all.filter(({ desc }) => roleOf(desc) === role));
  const isDue = (search: Search): boolean => search.sentCount < runs && now() < endAt;
  const send = async (search: Search): Promise<number | undefined> => {
    const { code } = await search.sendNext();
    await yieldNowAndThen();
    return code;
  };

  const keeping = withRoles("creates", "lists", "other");
  // What a method needs may be made by one that comes after it, so they go round more than once.
  for (const search of [...withRoles("creates", "lists", "creates"), ...keeping])
    for (
      let misses = 0;
      misses < MAX_NOT_FOUND && isDue(search) && search.source.isLookingForSuccess;
    )
      if ((await send(search)) === NOT_FOUND) misses++;

  const waits = (search: Search): boolean =>
    roleOf(search.desc) === "deletes" &&
    (known.countFor(search.desc) ?? Infinity) <= MIN_KEPT &&
    // The others still need the last part of their runs to meet what is gone.
    keeping.some((other) => other.sentCount < runs * 0.7);
  const together = withRoles(...ROLE_ORDER.filter((role) => role !== "endsSession"));
  for (const group of [together, ...withRoles("endsSession").map((search) => [search])])
    while (group.some(isDue))
      for (const search of group) if (isDue(search) && !waits(search)) await send(search);
}
