/** What to try for a message. Its rules give hints, and protovalidate says which of those are valid. */
import type { DescField, DescMessage, Message } from "@bufbuild/protobuf";
import type { Arbitrary } from "fast-check";
import { tracksPresence } from "../../libraries/protobuf-es.js";
import { rulesOf, type Violation, violationsOf } from "../../libraries/protovalidate.js";
import { SCALAR_TYPES } from "../../messages/shape.js";
import { wellKnownShape } from "../../messages/well-known.js";
import { type Draft, finishDraft, isIndispensable } from "./drafts.js";
import { filterWithLimit } from "./filter-with-limit.js";
import { enumerationValues, fastCheck, scalarValues, sizesIn, type Values } from "./values.js";
import { wellKnownValues } from "./well-known-values.js";

export interface Plan extends Values<Message> {
  valid: Arbitrary<Message>;
  /** Valid but for one field, which may be anything. */
  nearlyValid: Arbitrary<Message>;
}

interface FieldPlan extends Values {
  valid: Arbitrary<unknown>;
}

const USUAL_DEPTH = 3;
/** For fields that must be set. */
const REQUIRED_DEPTH = 8;
const MOST_EDGES = 300;

const LONG_LIST = 100;

/** The first of each, then the second of each, and so on. */
function inTurns<T>(lists: readonly (readonly T[])[]): T[] {
  const longest = Math.max(0, ...lists.map(({ length }) => length));
  return Array.from({ length: longest }, (_, turn) =>
    lists.flatMap((list) => list.slice(turn, turn + 1)),
  ).flat();
}

const distinct = <T>(items: T[]): T[] =>
  items.filter(
    (item, index) =>
      typeof item === "object" || items.indexOf(item) === index || Number.isNaN(item),
  );

/** Fields of which only one may be set. */
function groupsOf(schema: DescMessage): DescField[][] {
  const byRule: DescField[][] = (rulesOf(schema)?.oneof ?? []).map(
    ({ fields }: { fields: string[] }) => schema.fields.filter(({ name }) => fields.includes(name)),
  );
  const groups = [...schema.oneofs.map(({ fields }) => fields), ...byRule];
  return [
    ...groups,
    ...schema.fields.filter((field) => !groups.flat().includes(field)).map((field) => [field]),
  ];
}

export class Planner {
  private readonly plans = new Map<string, Plan>();

  /** Without `judges`, every message counts as valid. */
  constructor(private readonly judges: boolean) {}

  violations(schema: DescMessage, message: Message): Violation[] {
    return this.judges ? violationsOf(schema, message) : [];
  }

  plan(schema: DescMessage, depth = 0): Plan {
    const key = `${depth} ${schema.typeName}`;
    if (!this.plans.has(key)) this.plans.set(key, this.makePlan(schema, depth));
    return this.plans.get(key)!;
  }

  private makePlan(schema: DescMessage, depth: number): Plan {
    const fc = fastCheck();
    const special = wellKnownValues(schema, undefined);
    if (special) return { ...special, valid: special.any, nearlyValid: special.any };
    if (depth > REQUIRED_DEPTH)
      throw new Error(`No ${schema.typeName} can be made: it requires itself without end.`);
    const plans = new Map(schema.fields.map((field) => [field, this.fieldPlan(field, depth)]));
    const groups = groupsOf(schema);
    const finish = (draft: Draft): Message => finishDraft(schema, draft);
    const changed = (draft: Draft, field: DescField, value: unknown): Draft => {
      const rivals = groups.find((group) => group.includes(field))!;
      return new Map([...[...draft].filter(([other]) => !rivals.includes(other)), [field, value]]);
    };
    const oneOf = (fields: DescField[], pick: "any" | "valid"): Arbitrary<[DescField, unknown]> =>
      fc.oneof(
        ...fields.map((field) =>
          plans.get(field)![pick].map((value): [DescField, unknown] => [field, value]),
        ),
      );
    const drafts = (pick: "any" | "valid"): Arbitrary<Draft> =>
      fc.tuple(...groups.map((group) => oneOf(group, pick))).map((entries) => new Map(entries));
    const complaint = (draft: Draft): string | undefined =>
      this.violations(schema, finish(draft))[0]?.toString();
    const valid = filterWithLimit(
      drafts("valid"),
      complaint,
      `No valid ${schema.typeName} was found`,
    );

    let base: Draft = new Map(groups.map(([field]) => [field!, plans.get(field!)!.ordinary[0]]));
    if (complaint(base)) base = fc.sample(valid, { seed: 1, numRuns: 1 })[0]!;
    const edgesOf = (field: DescField): unknown[] =>
      (base.has(field) ? [] : plans.get(field)!.ordinary.slice(0, 1)).concat(
        plans.get(field)!.edges,
      );
    // Two values that are each fine may overflow together.
    const together = [0, 1, 2].map(
      (turn) =>
        new Map(
          [...base].map(([field, value]) => [
            field,
            turn < edgesOf(field).length ? edgesOf(field)[turn] : value,
          ]),
        ),
    );
    const single = inTurns(
      schema.fields.map((field) => edgesOf(field).map((value) => changed(base, field, value))),
    );
    const bare = new Map([...base].filter(([field]) => isIndispensable(field)));
    return {
      ordinary: [finish(base)],
      edges: [bare, ...together, ...single].slice(0, MOST_EDGES).map(finish),
      any: drafts("any").map(finish),
      valid: valid.map(finish),
      nearlyValid: (schema.fields.length > 0
        ? fc
            .tuple(fc.oneof(fc.constant(base), valid), oneOf(schema.fields, "any"))
            .map(([draft, entry]) => changed(draft, ...entry))
        : valid
      ).map(finish),
    };
  }

  private fieldPlan(field: DescField, depth: number): FieldPlan {
    const fc = fastCheck();
    const { parent } = field;
    const rules = rulesOf(field);
    const unset = isIndispensable(field) ? [] : [undefined];
    const complaint = (value: unknown): string | undefined =>
      this.judges && (rules || field.message)
        ? this.violations(parent, finishDraft(parent, new Map([[field, value]])))
            .find(({ field: [step] }) => step?.kind === "field" && step.name === field.name)
            ?.toString()
        : undefined;
    const isDeep = depth >= USUAL_DEPTH && field.message && !wellKnownShape(field.message.typeName);
    if (isDeep && unset.length > 0 && !complaint(undefined))
      return {
        ordinary: unset,
        edges: [],
        any: fc.constant(undefined),
        valid: fc.constant(undefined),
      };

    const values = this.fieldValues(field, rules?.type.value, depth);
    const edges = distinct([
      ...(!tracksPresence(field) || field.fieldKind === "list" || field.fieldKind === "map"
        ? []
        : unset),
      ...values.edges,
    ]);
    const fits = (value: unknown): boolean => !complaint(value);
    const ordinary = [...values.ordinary, ...edges].filter(fits);
    if (ordinary.length === 0)
      ordinary.push(
        ...fc.sample(
          filterWithLimit(
            values.valid,
            complaint,
            `No valid ${parent.typeName}.${field.name} was found`,
          ),
          { seed: 1, numRuns: 1 },
        ),
      );
    const chosen = (list: unknown[]): Arbitrary<unknown> =>
      fc.nat(list.length - 1).map((index) => list[index]);
    return {
      ordinary,
      edges,
      any: fc.oneof(chosen([...unset, ordinary[0]]), chosen([ordinary[0], ...edges]), values.any),
      valid: fc.oneof(
        chosen(ordinary),
        values.valid.map((value) => (fits(value) ? value : ordinary[0])),
      ),
    };
  }

  private itemValues(field: DescField, rules: any, depth: number): FieldPlan {
    const values = field.message
      ? (wellKnownValues(field.message, rules) ?? this.plan(field.message, depth + 1))
      : field.enum
        ? enumerationValues(field.enum, rules)
        : scalarValues(SCALAR_TYPES[field.scalar!]!, rules);
    return { valid: values.any, ...values };
  }

  private fieldValues(field: DescField, rules: any, depth: number): FieldPlan {
    if (field.fieldKind !== "list" && field.fieldKind !== "map")
      return this.itemValues(field, rules, depth);
    const fc = fastCheck();
    const items = this.itemValues(field, (rules?.items ?? rules?.values)?.type.value, depth);
    const sizes = sizesIn(rules, ["minItems", "maxItems", "minPairs", "maxPairs"]).filter(
      (size) => size <= 10 * LONG_LIST,
    );
    const minLength = Number(rules?.minItems ?? rules?.minPairs ?? 0);
    const several = (values: Values, source: Arbitrary<unknown>, size: number): unknown[] =>
      distinct([
        ...values.ordinary.slice(0, 1),
        ...fc.sample(source, { seed: 1, numRuns: field.message ? size : size * 3 }),
      ]).slice(0, size);
    const starts = Math.max(minLength, 1);
    const lists: FieldPlan = {
      ordinary: [
        ...items.ordinary.slice(0, 20).map((item) => Array(starts).fill(item)),
        several(items, items.valid, starts),
      ],
      edges: [
        [],
        ...inTurns([
          items.edges.map((item) => [item]),
          [2, LONG_LIST, ...sizes].map((size) => Array(size).fill(items.ordinary[0])),
        ]),
      ],
      any: fc.array(items.any, { maxLength: 3 }),
      valid: fc.array(items.valid, { minLength, maxLength: minLength + 2 }),
    };
    if (field.fieldKind === "list") return lists;

    const keys = scalarValues(SCALAR_TYPES[field.mapKey]!, rules?.keys?.type.value);
    // protobuf-es keeps a map in an object, which cannot have this key.
    const usable = (all: unknown[]): unknown[] =>
      distinct(all).filter((key) => key !== "__proto__");
    const pool = usable([
      ...keys.ordinary.slice(0, 1),
      ...several(keys, keys.any, Math.max(LONG_LIST, ...sizes)),
    ]);
    const keyed = (list: unknown[], names = pool): unknown[] =>
      list.slice(0, names.length).map((item, index) => [names[index], item]);
    const anyKeyed = (source: Arbitrary<any>): Arbitrary<unknown> =>
      fc
        .tuple(source, fc.array(keys.any, { minLength, maxLength: minLength + 3 }))
        .map(([list, names]) => keyed(list, usable(names)));
    const ordinaryKeys = usable(keys.ordinary.slice(0, 20));
    return {
      ordinary: lists.ordinary.flatMap((list) =>
        ordinaryKeys.map((key) => keyed(list, usable([key, ...pool]))),
      ),
      edges: inTurns([
        lists.edges.map((list) => keyed(list)),
        usable(keys.edges).map((key) => [[key, items.ordinary[0]]]),
      ]),
      any: anyKeyed(lists.any),
      valid: anyKeyed(lists.valid),
    };
  }
}
