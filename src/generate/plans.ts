/** What to try for a message. Its rules give hints, and protovalidate says which of those are valid. */
import type { DescField, DescMessage, Message } from "@bufbuild/protobuf";
import type { Arbitrary } from "fast-check";
import { tracksPresence } from "../libraries/protobuf-es.js";
import { rulesOf, type Violation, violationsOf } from "../libraries/protovalidate.js";
import { SCALAR_TYPES } from "../messages/shape.js";
import { wellKnownShape } from "../messages/well-known.js";
import { kitError } from "../support/errors.js";
import { listValues, mapValues, validValues } from "./collections.js";
import { type Draft, finishDraft, isIndispensable } from "./drafts.js";
import { filterWithLimit } from "./filter-with-limit.js";
import { sample } from "./sample.js";
import { scalarValues } from "./scalars.js";
import { enumerationValues, fastCheck, inTurns, type ValidValues } from "./values.js";
import { wellKnownValues } from "./well-known-values.js";

export interface Plan extends ValidValues<Message> {
  /** The first of the edges, which change many fields at once. */
  general: Message[];
  /** Valid but for one field, which may be anything. */
  nearlyValid: Arbitrary<Message>;
}

export const USUAL_DEPTH = 3;
/** For fields that must be set. */
const REQUIRED_DEPTH = 8;
const MAX_EDGES = 300;

/** How many valid values of a field are kept to choose from. */
const MAX_ORDINARY = 12;

const distinct = <T>(items: T[]): T[] =>
  items.filter(
    (item, index) =>
      typeof item === "object" || items.indexOf(item) === index || Number.isNaN(item),
  );

/** Fields of which only one may be set. */
export function groupsOf(schema: DescMessage): DescField[][] {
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
  private readonly fieldPlans = new Map<string, ValidValues>();

  /** Without `checksRules`, every message counts as valid. */
  constructor(private readonly checksRules: boolean) {}

  violations(schema: DescMessage, message: Message): Violation[] {
    return this.checksRules ? violationsOf(schema, message) : [];
  }

  plan(schema: DescMessage, depth = 0): Plan {
    const key = `${depth} ${schema.typeName}`;
    if (!this.plans.has(key)) this.plans.set(key, this.makePlan(schema, depth));
    return this.plans.get(key)!;
  }

  private makePlan(schema: DescMessage, depth: number): Plan {
    const fc = fastCheck();
    const special = wellKnownValues(schema, undefined);
    if (special)
      return { ...special, general: special.edges, valid: special.any, nearlyValid: special.any };
    if (depth > REQUIRED_DEPTH)
      throw kitError(`No ${schema.typeName} can be made: it requires itself without end.`);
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
    const rejectionReason = (draft: Draft): string | undefined =>
      this.violations(schema, finish(draft))[0]?.toString();
    const valid = filterWithLimit(
      drafts("valid"),
      rejectionReason,
      `No valid ${schema.typeName} was found`,
    );

    let base: Draft = new Map(groups.map(([field]) => [field!, plans.get(field!)!.ordinary[0]]));
    if (rejectionReason(base)) base = sample(valid, 1, 1)[0]!;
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
    // Only a rule keeps these fields apart, so a request can have them all.
    const crowded = groups
      .filter((group) => group.length > 1 && !group[0]!.oneof)
      .map(
        (group): Draft =>
          new Map([
            ...base,
            ...group.map((field) => [field, plans.get(field)!.ordinary[0]] as const),
          ]),
      );
    const bare = new Map([...base].filter(([field]) => isIndispensable(field)));
    return {
      ordinary: [finish(base)],
      edges: [bare, ...together, ...crowded, ...single].slice(0, MAX_EDGES).map(finish),
      general: [bare, ...together, ...crowded].map(finish),
      any: fc
        .oneof(
          { weight: 4, arbitrary: drafts("any") },
          ...crowded.map((draft) => ({ weight: 1, arbitrary: fc.constant(draft) })),
        )
        .map(finish),
      valid: valid.map(finish),
      nearlyValid: (schema.fields.length > 0
        ? fc
            .tuple(fc.oneof(fc.constant(base), valid), oneOf(schema.fields, "any"))
            .map(([draft, entry]) => changed(draft, ...entry))
        : valid
      ).map(finish),
    };
  }

  /** The rules that a field would break with this value. */
  fieldViolations(field: DescField, value: unknown): Violation[] {
    if (!this.checksRules || !(rulesOf(field) || field.message)) return [];
    const { parent } = field;
    return this.violations(parent, finishDraft(parent, new Map([[field, value]]))).filter(
      ({ field: [step] }) => step?.kind === "field" && step.name === field.name,
    );
  }

  /** What to try for one field. `undefined` leaves it unset. */
  fieldPlan(field: DescField, depth: number): ValidValues {
    const key = `${depth} ${field.parent.typeName}.${field.name}`;
    if (!this.fieldPlans.has(key)) this.fieldPlans.set(key, this.makeFieldPlan(field, depth));
    return this.fieldPlans.get(key)!;
  }

  private makeFieldPlan(field: DescField, depth: number): ValidValues {
    const fc = fastCheck();
    const { parent } = field;
    const rules = rulesOf(field);
    const unset = isIndispensable(field) ? [] : [undefined];
    const rejectionReason = (value: unknown): string | undefined =>
      this.fieldViolations(field, value)[0]?.toString();
    const isDeep = depth >= USUAL_DEPTH && field.message && !wellKnownShape(field.message.typeName);
    if (isDeep && unset.length > 0 && !rejectionReason(undefined))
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
    const fits = (value: unknown): boolean => !rejectionReason(value);
    const ordinary = [...values.ordinary.slice(0, MAX_ORDINARY), ...edges].filter(fits);
    // Rules may refuse all of the usual values, and leave only an edge such as the empty text.
    if (!values.ordinary.includes(ordinary[0])) ordinary.unshift(...validValues(values, fits, 1));
    if (ordinary.length === 0)
      ordinary.push(
        ...sample(
          filterWithLimit(
            values.valid,
            rejectionReason,
            `No valid ${parent.typeName}.${field.name} was found`,
          ),
          1,
          1,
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

  private itemValues(field: DescField, rules: any, depth: number): ValidValues {
    const values = field.message
      ? (wellKnownValues(field.message, rules) ?? this.plan(field.message, depth + 1))
      : field.enum
        ? enumerationValues(field.enum, rules)
        : scalarValues(SCALAR_TYPES[field.scalar!]!, rules);
    return { valid: values.any, ...values };
  }

  private fieldValues(field: DescField, rules: any, depth: number): ValidValues {
    if (field.fieldKind !== "list" && field.fieldKind !== "map")
      return this.itemValues(field, rules, depth);
    const items = this.itemValues(field, (rules?.items ?? rules?.values)?.type.value, depth);
    // A rule of the collection itself has a path of one step.
    const breaksOwnRule = (value: unknown, isKey: boolean): boolean =>
      this.fieldViolations(field, value).some(
        (each) => each.field.length > 1 && Boolean(each.forKey) === isKey,
      );
    if (field.fieldKind === "list")
      return listValues(items, rules, (item) => !breaksOwnRule([item], false));
    const keys = scalarValues(SCALAR_TYPES[field.mapKey]!, rules?.keys?.type.value);
    const lists = listValues(
      items,
      rules,
      (item) => !breaksOwnRule([[keys.ordinary[0], item]], false),
    );
    return mapValues(keys, lists, rules, (key) => !breaksOwnRule([[key, items.ordinary[0]]], true));
  }
}
