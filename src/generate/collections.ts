/** What to try for a list or a map, given what to try for one item. A map is a list of its entries. */
import type { Arbitrary } from "fast-check";
import { sample } from "./sample.js";
import { fastCheck, inTurns, sizesIn, type ValidValues, type Values } from "./values.js";

const LONG_LIST = 100;

const identityOf = (value: unknown): unknown =>
  ArrayBuffer.isView(value) ? `bytes ${String(value)}` : value;

/** Up to `count` distinct values that `isValid` accepts, the likeliest first. */
export function validValues(
  values: Values,
  isValid: (value: unknown) => boolean,
  count: number,
): unknown[] {
  const tried = new Set<unknown>();
  const found: unknown[] = [];
  const sampled = function* (): Generator<unknown> {
    const source = (values as Partial<ValidValues>).valid ?? values.any;
    yield* sample(source, 1, Math.min(count * 3 + 20, 3000));
  };
  for (const source of [values.ordinary, values.more?.() ?? [], values.edges, sampled()])
    for (const value of source) {
      if (tried.has(identityOf(value))) continue;
      tried.add(identityOf(value));
      if (isValid(value) && found.push(value) >= count) return found;
    }
  return found;
}

function sizesOf(rules: any): { least: number; edges: number[] } {
  const bounds = sizesIn(rules, ["minItems", "maxItems", "minPairs", "maxPairs"]);
  return {
    least: Number(rules?.minItems ?? rules?.minPairs ?? 0),
    edges: [2, LONG_LIST, ...bounds.filter((size) => size <= 10 * LONG_LIST)],
  };
}

export function listValues(
  items: ValidValues,
  rules: any,
  isValidItem: (item: unknown) => boolean,
): ValidValues {
  const fc = fastCheck();
  const { least, edges: sizes } = sizesOf(rules);
  const size = Math.max(least, 1);
  // With no valid item, only the empty list is valid.
  const [first = items.ordinary[0], ...others] = validValues(
    items,
    isValidItem,
    rules?.unique ? size + 2 : 1,
  );
  const ordinary = rules?.unique ? [first, ...others].slice(0, size) : Array(size).fill(first);
  return {
    ordinary: [ordinary],
    edges: [
      [],
      ...inTurns([
        items.edges.map((item) => ordinary.with(0, item)),
        sizes.map((each) => Array(each).fill(first)),
      ]),
    ],
    any: fc.array(items.any, { maxLength: 3 }),
    valid: fc.array(items.valid, { minLength: least, maxLength: least + 2 }),
  };
}

export function mapValues(
  keys: Values,
  lists: ValidValues,
  rules: any,
  isValidKey: (key: unknown) => boolean,
): ValidValues {
  const fc = fastCheck();
  const { least, edges: sizes } = sizesOf(rules);
  // protobuf-es keeps a map in an object, which cannot have this key.
  const usable = (all: unknown[]): unknown[] =>
    [...new Set(all)].filter((key) => key !== "__proto__");
  const pool = usable(validValues(keys, isValidKey, Math.max(...sizes)));
  const keyed = (list: unknown[], names = pool): unknown[] =>
    list.slice(0, names.length).map((item, index) => [names[index], item]);
  const anyKeyed = (source: Arbitrary<any>): Arbitrary<unknown> =>
    fc
      .tuple(source, fc.array(keys.any, { minLength: least, maxLength: least + 3 }))
      .map(([list, names]) => keyed(list, usable(names)));
  const [ordinary] = lists.ordinary;
  return {
    ordinary: [keyed(ordinary)],
    edges: inTurns([
      lists.edges.map((list) => keyed(list)),
      usable(keys.edges).map((key) => keyed(ordinary, usable([key, ...pool]))),
    ]),
    any: anyKeyed(lists.any),
    valid: anyKeyed(lists.valid),
  };
}
