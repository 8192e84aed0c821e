/** Looks for a first request that a method answers with OK, by what its refusals say. */
import type { DescMethod, Message } from "@bufbuild/protobuf";
import { isIndispensable } from "../../generate/drafts.js";
import type { Planner } from "../../generate/plans.js";
import type { Changer } from "./changes.js";
import {
  type FieldPath,
  innerOf,
  isRecursive,
  lastOf,
  startsWith,
  valueAt,
  withValue,
} from "./field-paths.js";
import { type KnownValues, type Source, valueFor } from "./known-values.js";
import { ALL_EVERYDAY_TEXTS, isReference, roleOf, subjectOfMethod, wordsOf } from "./names.js";
import type { Random } from "./random.js";

/** A request, and which of its fields take their values from earlier responses. */
export interface Template {
  request: Message;
  carried: Map<FieldPath, Source>;
}

export class FirstSuccess {
  private current: Template | undefined;
  /** How many ids were known when the present series of tries began. */
  private idCount = 0;
  private fallbacks: Iterator<Template> = [].values();
  /** How many other values each field has been given. */
  private readonly tries = new Map<FieldPath, number>();

  constructor(
    private readonly method: DescMethod,
    private readonly changer: Changer,
    private readonly planner: Planner,
    private readonly known: KnownValues,
    private readonly random: Random,
  ) {}

  /** Whether a response has brought a value since the last try that this method may need. */
  get hasNewIds(): boolean {
    return this.likelyIds(2).size > this.idCount;
  }

  /** `refusal` is the status message that the last try got. */
  next(refusal: string): Template {
    if (!this.current || this.hasNewIds) {
      this.current = { request: this.changer.everyday(), carried: this.likelyIds(2) };
      this.idCount = this.current.carried.size;
      this.fallbacks = this.otherTries(this.current);
      this.tries.clear();
    } else {
      this.current =
        this.withCorrectedField(this.current, refusal) ?? (this.fallbacks.next().value as Template);
    }
    return this.current;
  }

  /** The fields that name something which the server has returned. */
  likelyIds(leastLikeness: number, choice = 0): Map<FieldPath, Source> {
    const creates = roleOf(this.method) === "creates";
    const ids = new Map<FieldPath, Source>();
    for (const path of this.changer.paths) {
      const name = wordsOf(lastOf(path).name);
      const sources = this.known
        .sourcesFor(path, this.method)
        .filter(
          ({ kind, similarity, name: given }) =>
            similarity >= leastLikeness &&
            (isReference(name) || (similarity === 3 && given !== name)) &&
            !/page_token$|cursor$/.test(name) &&
            !(creates && kind.subject === subjectOfMethod(this.method)),
        );
      // A field inside a message that holds its own type is seldom the one that is looked up.
      if (sources.length > 0 && !isRecursive(path))
        ids.set(path, sources[choice % sources.length]!);
    }
    return ids;
  }

  /** Returns the field that the refusal names another value. */
  private withCorrectedField(
    { request, carried }: Template,
    refusal: string,
  ): Template | undefined {
    const words = `_${refusal.split(/\W+/).map(wordsOf).join("_")}_`;
    const named = this.changer.paths
      .filter((path) => words.includes(`_${wordsOf(lastOf(path).name)}_`))
      .toSorted(
        (a, b) =>
          Number(innerOf(lastOf(a)) !== undefined) - Number(innerOf(lastOf(b)) !== undefined) ||
          lastOf(b).name.length - lastOf(a).name.length,
      );
    for (const path of named) {
      const turn = this.tries.get(path) ?? 0;
      const values = this.alternatives(path, valueAt(request, path), refusal);
      if (turn >= values.length) continue;
      this.tries.set(path, turn + 1);
      return {
        request: this.changer.apply(request, { path, value: values[turn] }),
        carried: new Map([...carried].filter(([other]) => !startsWith(other, path))),
      };
    }
    return undefined;
  }

  /** A refusal often holds a value that would do, or the size of one. */
  private alternatives(path: FieldPath, old: unknown, refusal: string): unknown[] {
    const field = lastOf(path);
    const { ordinary } = this.changer.planOf(path);
    const unset =
      isIndispensable(field) || /required|missing|empty/i.test(refusal) ? [] : [undefined];
    const numbers = (refusal.match(/\d+/g) ?? [])
      .map(Number)
      .filter((each) => each > 0 && each < 2 ** 31)
      .slice(0, 2);
    const others = ordinary.slice(old === undefined ? 0 : 1, 4);
    if (field.fieldKind !== "scalar") return [...others.slice(0, field.enum ? 3 : 1), ...unset];
    if (typeof ordinary[0] !== "string") {
      const isInteger = typeof ordinary[0] === "bigint" || Number.isInteger(ordinary[0]);
      const integers = isInteger
        ? [...numbers, 1, 100, 2020].map((each) =>
            typeof ordinary[0] === "bigint" ? valueFor(field, each) : each,
          )
        : [];
      return [...integers, ...unset, ...others];
    }
    const quoted = [...refusal.matchAll(/["'`]([^"'`]{1,60})["'`]|\b([A-Z][A-Z_]+)\b/g)].map(
      ([, inside, word]) => inside ?? word,
    );
    const sized = numbers
      .filter((size) => size <= 100)
      .flatMap((size) => ["a".repeat(size), "1".repeat(size)]);
    return [
      ...quoted.slice(0, 2),
      ...sized,
      ...unset,
      "ABC",
      ...ALL_EVERYDAY_TEXTS.slice(0, 2),
      "abc-1234-def",
    ];
  }

  /** For refusals that name no field. */
  private *otherTries(first: Template): Generator<Template> {
    const { general, valid } = this.planner.plan(this.method.input);
    const { paths } = this.changer;
    const without = (some: readonly FieldPath[]): Message =>
      some.reduce(
        (request, path) =>
          isIndispensable(lastOf(path)) ? request : withValue(request, path, undefined),
        first.request,
      );
    const madeUpIds = paths.filter(
      (path) => isReference(wordsOf(lastOf(path).name)) && !first.carried.has(path),
    );
    if (madeUpIds.length > 0) yield { ...first, request: without(madeUpIds) };
    yield { ...first, request: general[0] ?? first.request };
    for (const choice of [0, 1, 2]) {
      const carried = this.likelyIds(1, choice);
      const isNew = [...carried].some(
        ([path, { kind, name }]) =>
          first.carried.get(path)?.kind !== kind || first.carried.get(path)?.name !== name,
      );
      if (isNew) yield { ...first, carried };
    }
    if (first.carried.size > 0) yield { ...first, carried: new Map() };
    for (const path of paths.filter(
      (each) => each.length <= 2 && valueAt(first.request, each) !== undefined,
    ))
      yield {
        request: without([path]),
        carried: new Map([...first.carried].filter(([other]) => !startsWith(other, path))),
      };
    for (;;) yield { ...first, request: this.random.sample(valid) };
  }
}
