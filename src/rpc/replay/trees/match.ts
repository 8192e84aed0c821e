/** Matches live values against recorded ones, and assigns values to variables on the way. */
import type { Path } from "../../../messages/field-paths.js";
import { UNKNOWN_KEY } from "../../../messages/json/names.js";
import { bytesOf, byteStringOf, type Encoding, textOf } from "../../../messages/secrets/values.js";
import { DELIMITED, WireReader } from "../../../messages/wire/wire.js";
import { fillLeaf, fillSlot, isCarried, type Lookup, NO_VALUES } from "./fill.js";
import {
  contentOf,
  isSlot,
  isWildcard,
  type Leaf,
  type LeafAt,
  leafOf,
  type Member,
  type NestedField,
  type Part,
  type Slot,
  slotsIn,
  type Tree,
  treeAt,
  wholeSlot,
} from "./tree.js";

/** The values that one match gives to variables, on top of those that were known. */
export class Bindings {
  readonly added: Map<string, string> = new Map();
  /** Values that differ from the known ones, in places that do not count. Only this call echoes them. */
  readonly echoed: Map<string, string> = new Map();
  usedWildcard = false;

  constructor(private readonly known: Lookup = NO_VALUES) {}

  readonly get: Lookup = (variable) => this.added.get(variable) ?? this.known(variable);
  readonly getEchoed: Lookup = (variable) => this.echoed.get(variable) ?? this.get(variable);

  /** Runs a match that adds nothing if it fails. */
  attempt(match: (trial: Bindings) => boolean): boolean {
    const trial = new Bindings(this.get);
    if (!match(trial)) return false;
    for (const [variable, value] of trial.added) this.added.set(variable, value);
    this.usedWildcard ||= trial.usedWildcard;
    return true;
  }
}

/** A place where the live tree is not the recorded one. */
export interface Mismatch {
  path: Path;
  recorded: Tree | undefined;
  live: Tree | undefined;
}

const DECODINGS: Record<Encoding, (text: string) => string> = {
  url: (text) => byteStringOf(decodeURIComponent(text)),
  json: (text) => byteStringOf(JSON.parse(`"${textOf(text)}"`)),
  base64: (text) => Buffer.from(text, "base64").toString("latin1"),
};

/** A client may put a placeholder into a URL, where the real value needed no encoding. */
export const withPlainPlaceholders = (content: string): string =>
  content.replace(/%3Credacted%3A(\d+)%3E/gi, "<redacted:$1>");

const isOpen = (part: Part, bindings: Bindings): boolean =>
  typeof part !== "string" &&
  isSlot(part) &&
  (part.variable === undefined || bindings.get(part.variable) === undefined);

function bind({ variable, encoding }: Slot, content: string, bindings: Bindings): boolean {
  if (variable === undefined) return (bindings.usedWildcard = true);
  if (content === "") return false;
  try {
    bindings.added.set(variable, encoding ? DECODINGS[encoding](content) : content);
    return true;
  } catch {
    return false;
  }
}

/** Returns where the field ends, or -1 if it does not match. */
function matchNested(field: NestedField, content: string, at: number, bindings: Bindings): number {
  const reader = new WireReader(bytesOf(content.slice(at)));
  try {
    const [number, wireType] = reader.tag();
    if (number !== field.number || wireType !== DELIMITED) return -1;
    const inner = reader.bytes().toString("latin1");
    return matchParts(field.parts, inner, bindings) ? at + reader.position : -1;
  } catch {
    return -1;
  }
}

function matchParts(parts: readonly Part[], given: string, bindings: Bindings): boolean {
  const isSerialized = parts.some((part) => typeof part !== "string" && !isSlot(part));
  const normalised = isSerialized ? String : withPlainPlaceholders;
  const content = normalised(given);
  const fixed = (part: Part): string =>
    normalised(typeof part === "string" ? part : fillSlot(part as Slot, "text", bindings.get));
  let at = 0;
  for (const [index, part] of parts.entries()) {
    if (typeof part !== "string" && !isSlot(part)) {
      at = matchNested(part, content, at, bindings);
      if (at < 0) return false;
    } else if (isOpen(part, bindings)) {
      const rest = parts.slice(index + 1);
      const nextOpen = rest.findIndex((each) => isOpen(each, bindings));
      const following = (nextOpen < 0 ? rest : rest.slice(0, nextOpen)).map(fixed).join("");
      const least = at + Number((part as Slot).variable !== undefined);
      const end =
        nextOpen < 0 ? content.length - following.length : content.indexOf(following, least);
      if (end < at || !bind(part as Slot, content.slice(at, end), bindings)) return false;
      at = end;
    } else {
      if (!content.startsWith(fixed(part), at)) return false;
      at += fixed(part).length;
    }
  }
  return at === content.length;
}

export function matchLeaf(recorded: Leaf, live: Tree | undefined, bindings: Bindings): boolean {
  if (isWildcard(recorded)) return (bindings.usedWildcard = true);
  if (live?.kind !== "leaf") return false;
  const { parts, type } = recorded;
  // Base64 may come with or without its padding.
  if (!parts)
    return (
      recorded.json === live.json || (type === "bytes" && contentOf(recorded) === contentOf(live))
    );
  const slot = wholeSlot(recorded);
  if (!slot || type === "text" || type === "bytes")
    return bindings.attempt((trial) => matchParts(parts, contentOf(live), trial));
  if (isOpen(slot, bindings)) return bind(slot, contentOf(live), bindings);
  return contentOf(leafOf(type, fillLeaf(recorded, bindings.get))) === contentOf(live);
}

/** A carried value gets its new value only where it is ignored. Until then, it is the recorded one. */
function matchCounted(recorded: Leaf, live: Tree | undefined, bindings: Bindings): boolean {
  const variable = wholeSlot(recorded)?.variable ?? "";
  const isUnchanged = isCarried(variable) && bindings.get(variable) === undefined;
  return matchLeaf(isUnchanged ? leafOf(recorded.type, recorded.json) : recorded, live, bindings);
}

/** Pairs the members of two objects. A key with placeholders takes the first free key that fits. */
function pairMembers(
  recorded: readonly Member[],
  live: readonly Member[],
  bindings: Bindings,
): [Member | undefined, Member | undefined][] {
  const free = new Map(live.map((member) => [member.name, member]));
  const take = (member: Member, partner: Member | undefined): [Member, Member | undefined] => {
    if (partner) free.delete(partner.name);
    return [member, partner];
  };
  const isFixed = ({ key }: Member): boolean =>
    !slotsIn(key?.parts).some((slot) => isOpen(slot, bindings));
  const [fixed, open] = [recorded.filter(isFixed), recorded.filter((each) => !isFixed(each))];
  const fits = (member: Member, partner: Member): boolean =>
    bindings.attempt(
      (trial) =>
        matchLeaf(member.key!, partner.key, trial) &&
        findMismatches(member.value, partner.value, trial).length === 0,
    );
  return [
    ...fixed.map((member) =>
      take(member, free.get(member.key ? String(fillLeaf(member.key, bindings.get)) : member.name)),
    ),
    ...open.map((member) =>
      take(
        member,
        [...free.values()].find((each) => fits(member, each)),
      ),
    ),
    ...[...free.values()].map((member): [undefined, Member] => [undefined, member]),
  ];
}

/** With `allowsExtraFields`, the live message may set fields that the recorded one lacks. */
export function findMismatches(
  recordedRoot: Tree | undefined,
  liveRoot: Tree | undefined,
  bindings: Bindings,
  allowsExtraFields = false,
): Mismatch[] {
  const found: Mismatch[] = [];
  // A whole field tells a variable's value for certain, so longer texts and keys come after those.
  const later: (() => void)[] = [];
  const compareObjects = (recorded: Member[], live: Member[], path: Path): void => {
    for (const [old, now] of pairMembers(recorded, live, bindings)) {
      const isExtraField = !old && (now!.field !== undefined || now!.name === UNKNOWN_KEY);
      if (!(allowsExtraFields && isExtraField))
        compare(old?.value, now?.value, [...path, (old ?? now)!]);
    }
  };
  const compare = (recorded: Tree | undefined, live: Tree | undefined, path: Path): void => {
    if (recorded?.kind === "leaf") {
      const check = (): void => {
        if (!matchCounted(recorded, live, bindings)) found.push({ path, recorded, live });
      };
      if (recorded.parts && !wholeSlot(recorded)) later.push(check);
      else check();
    } else if (recorded?.kind === "object" && live?.kind === "object") {
      const check = (): void => compareObjects(recorded.members, live.members, path);
      if (recorded.members.some(({ key }) => key?.parts)) later.push(check);
      else check();
    } else if (
      recorded?.kind === "list" &&
      live?.kind === "list" &&
      recorded.items.length === live.items.length
    ) {
      for (const [index, item] of recorded.items.entries())
        compare(item, live.items[index], [...path, index]);
    } else if (recorded || live) {
      found.push({ path, recorded, live });
    }
  };
  compare(recordedRoot, liveRoot, []);
  // The loop also visits what is added during it.
  for (const check of later) check();
  return found;
}

/**
 * Matches leaves that do not count, so that their variables get values all the same. Returns how many
 * of them differ.
 */
export function matchLoosely(leaves: readonly LeafAt[], live: Tree, bindings: Bindings): number {
  return leaves.filter(({ leaf, path }) => {
    const value = treeAt(live, path);
    if (value && matchLeaf(leaf, value, bindings)) return false;
    const own = new Bindings();
    if (matchLeaf(leaf, value, own))
      for (const [variable, content] of own.added) bindings.echoed.set(variable, content);
    return true;
  }).length;
}
