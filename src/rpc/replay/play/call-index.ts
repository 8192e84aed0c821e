/** Finds the few recorded calls that a live one may be, so that no call is compared with all of them. */
import { secretsInCredential } from "../../../messages/secrets/values.js";
import { lazy } from "../../../support/lazy-require.js";
import type { RecordedCall } from "../recorded-call.js";
import type { SplitMessage } from "../recorded-message.js";
import { isDistinctive } from "../recording.js";
import type { Rules } from "../rules.js";
import { headersIn } from "../trees/headers.js";
import { withPlainPlaceholders } from "../trees/match.js";
import { contentOf, leavesOf, slotsIn, type Tree, treeToJson } from "../trees/tree.js";
import type { LiveRequest } from "./live-call.js";
import type { Variables } from "./variables.js";

/** Stands for the message itself among the names of its open fields. */
const WHOLE = "";

function isOpen(tree: Tree): boolean {
  if (tree.kind === "leaf") return tree.parts !== undefined;
  return tree.kind === "list"
    ? tree.items.some(isOpen)
    : tree.members.some(({ key }) => key?.parts);
}

/** The names of the fields that hold a placeholder themselves, at any depth. */
function openFields(tree: Tree): string[] {
  const inner = (each: Tree): string[] => {
    if (each.kind !== "object") return each.kind === "list" ? each.items.flatMap(inner) : [];
    return each.members.flatMap(({ name, value }) => (isOpen(value) ? [name] : inner(value)));
  };
  return isOpen(tree) ? [WHOLE] : [...new Set(inner(tree))].toSorted();
}

/** A text that is equal for all messages that differ only in these fields. */
function keyWithout(names: readonly string[], tree: Tree): string {
  if (names.includes(WHOLE)) return "";
  return JSON.stringify(treeToJson(tree), (name, value) =>
    names.includes(name) ? undefined : value,
  );
}

/** Recorded calls in their order. */
class CallList {
  readonly calls: RecordedCall[] = [];
  private first = 0;

  /** The calls that are not used up. */
  *remaining(usedUp: ReadonlySet<RecordedCall>): Generator<RecordedCall> {
    const { calls } = this;
    while (usedUp.has(calls[this.first]!)) this.first++;
    for (let at = this.first; at < calls.length; at++)
      if (!usedUp.has(calls[at]!)) yield calls[at]!;
  }

  *backwards(): Generator<RecordedCall> {
    for (let at = this.calls.length - 1; at >= 0; at--) yield this.calls[at]!;
  }
}

function entryIn<Value>(map: Map<string, Value>, key: string, create: () => Value): Value {
  if (!map.has(key)) map.set(key, create());
  return map.get(key)!;
}

/** What tells equal requests apart: their headers, and their ignored values. */
function literalTraits(metadata: Tree, messages: readonly SplitMessage[], rules: Rules): string[] {
  const headers = headersIn(metadata)
    .filter(({ name }) => !rules.ignoresHeader(name))
    .map(({ name, value }) =>
      rules.policy.hidesHeader(name) ? name : `${name}: ${String(treeToJson(value))}`,
    )
    .toSorted();
  const ignored = messages
    .flatMap((message) => message.ignored)
    .flatMap(({ leaf }) => (isDistinctive(leaf) ? [`ignored ${contentOf(leaf)}`] : []));
  return [...headers, `all headers ${headers.join("\n")}`, ...ignored];
}

const leavesIn = (metadata: Tree, messages: readonly SplitMessage[]): ReturnType<typeof leavesOf> =>
  [metadata, ...messages.map(({ whole }) => whole)].flatMap((tree) => leavesOf(tree));

function recordedTraits(call: RecordedCall, count: number, rules: Rules): string[] {
  const messages = call.requests
    .slice(0, count)
    .flatMap((each) => (each === "end" ? [] : [each.split()]));
  const slots = leavesIn(call.metadata, messages).flatMap(({ leaf }) => slotsIn(leaf.parts));
  return [
    ...literalTraits(call.metadata, messages, rules),
    ...slots.map(({ variable }) => `variable ${variable}`),
  ];
}

export function liveTraits(
  metadata: Tree,
  requests: readonly LiveRequest[],
  variables: Variables,
  rules: Rules,
): string[] {
  const messages = requests.filter((request) => request !== "end");
  const values = leavesIn(metadata, messages).flatMap(({ leaf }) => {
    const content = withPlainPlaceholders(contentOf(leaf));
    return [
      content,
      ...secretsInCredential("", content),
      ...(content.match(/<redacted:\d+>/g) ?? []),
    ];
  });
  const known = values.flatMap((value) => variables.variableWith(value) ?? []);
  return [...literalTraits(metadata, messages, rules), ...known.map((each) => `variable ${each}`)];
}

/** The recorded calls whose first `depth` requests are equal, apart from their placeholders. */
export class CallIndex {
  readonly all: CallList = new CallList();
  /** By the open fields of the next request, and then by the rest of that request. */
  private readonly next = lazy(() => {
    const groups = new Map<string, { names: string[]; byKey: Map<string, CallIndex> }>();
    for (const call of this.all.calls) {
      const request = call.requests[this.depth];
      if (!request) continue;
      const tree = request === "end" ? undefined : request.split().counted;
      const names = tree ? openFields(tree) : [];
      const { byKey } = entryIn(groups, JSON.stringify(names), () => ({ names, byKey: new Map() }));
      const key = tree ? keyWithout(names, tree) : "end";
      entryIn(byKey, key, () => new CallIndex(this.rules, this.depth + 1)).all.calls.push(call);
    }
    return [...groups.values()];
  });
  private readonly byTrait = lazy(() => {
    const lists = new Map<string, CallList>();
    for (const call of this.all.calls)
      for (const trait of new Set(recordedTraits(call, this.depth, this.rules)))
        entryIn(lists, trait, () => new CallList()).calls.push(call);
    return lists;
  });

  constructor(
    private readonly rules: Rules,
    private readonly depth = 0,
  ) {}

  /** The lists that hold every call which these requests may fit, shortest first. */
  listsFor(requests: readonly LiveRequest[], traits: () => readonly string[]): CallList[] {
    return requests
      .reduce<CallIndex[]>((nodes, request) => nodes.flatMap((node) => node.after(request)), [this])
      .flatMap((node) => [node.all, ...node.narrowedBy(traits)])
      .toSorted((a, b) => a.calls.length - b.calls.length);
  }

  after(request: LiveRequest): CallIndex[] {
    return this.next().flatMap(
      ({ names, byKey }) =>
        byKey.get(request === "end" ? "end" : keyWithout(names, request.counted)) ?? [],
    );
  }

  narrowedBy(traits: () => readonly string[]): CallList[] {
    const { length } = this.all.calls;
    if (length < 2) return [];
    const lists = new Set(traits().flatMap((trait) => this.byTrait().get(trait) ?? []));
    return [...lists].filter(({ calls }) => calls.length < length);
  }
}
