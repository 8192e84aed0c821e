/** The ids and other values that the server has returned, for the requests that need one. */
import type { DescField, DescMessage, DescMethod, Message } from "@bufbuild/protobuf";
import { fitInteger, is64Bit, SCALAR_TYPES } from "../../messages/shape.js";
import { wellKnownShape } from "../../messages/well-known.js";
import { draftOf } from "../../generate/drafts.js";
import { type FieldPath, lastOf, pathsIn, valueAt } from "./field-paths.js";
import { isOwnId, isReference, roleOf, subjectOf, subjectOfMethod, wordsOf } from "./names.js";

/** A call that the server has answered with OK. */
export interface Answered {
  method: DescMethod;
  requests: readonly Message[];
  responses: readonly Message[];
}

/** One message of a response, such as a book in a list. Its values belong together. */
export interface Entity {
  /** By field name. */
  values: Map<string, unknown>;
  isDeleted: boolean;
}

/** The entities of one subject, oldest first. */
export interface Kind {
  subject: string;
  entities: Entity[];
  byId: Map<unknown, Entity>;
  /** By name, one of the fields that have had a value. */
  fields: Map<string, DescField>;
}

/** A field of a response whose values may fit a field of a request. */
export interface Source {
  kind: Kind;
  name: string;
  /** 3: the names say that it is the same thing. 2: the names are equal. 1: it may be. */
  similarity: number;
}

const MAX_ENTITIES = 1000;
const MAX_ITEMS = 20;
const MAX_DEPTH = 4;

const scalarOf = (field: DescField): string | undefined =>
  field.fieldKind === "map" ? undefined : SCALAR_TYPES[field.scalar ?? 0];
const familyOf = (field: DescField): string | undefined =>
  /^(?:string|bytes)$/.exec(scalarOf(field) ?? "")?.[0] ??
  (/\d/.test(scalarOf(field) ?? "") ? "integer" : undefined);

/** The value as this field holds it, if it can hold it exactly. */
export function valueFor(field: DescField, value: unknown): unknown {
  if (familyOf(field) !== "integer") return field.fieldKind === "list" ? [value] : value;
  const type = SCALAR_TYPES[field.scalar!]!;
  const integer = BigInt(value as bigint);
  if (fitInteger(integer, type) !== integer) return undefined;
  const single = is64Bit(type) ? integer : Number(integer);
  return field.fieldKind === "list" ? [single] : single;
}

/** Equal for equal values, whatever the width of an integer. */
export const identityOf = (value: unknown): string =>
  String(Array.isArray(value) ? value[0] : value);

/** `wanted` is a request's field, with the subject of its message. `given` is a response's. */
function similarity(wanted: string, about: string, given: string, subject: string): number {
  const name = given.replace(/^next_/, "");
  const [full, givenFull] = [
    isOwnId(wanted) ? `${about}_${wanted}` : wanted,
    isOwnId(name) ? `${subject}_${name}` : name,
  ];
  // `from_account_id` is an account's id, and so may `account` be.
  const isAboutIt = isOwnId(name) && `_${wanted}`.endsWith(`_${subject}`);
  if (isAboutIt || (isOwnId(name) && `_${full}`.endsWith(`_${givenFull}`))) return 3;
  if (full === givenFull || wanted === name) return !isOwnId(name) && about === subject ? 3 : 2;
  if (wanted === "parent") return isOwnId(name) && about !== subject ? 2 : 0;
  return isOwnId(name) && isReference(wanted) && wanted.endsWith(`_${name}`) ? 1 : 0;
}

export class KnownValues {
  private readonly kinds = new Map<string, Kind>();
  private readonly origins = new Map<string, Answered>();

  learn(call: Answered): void {
    const { method, requests, responses } = call;
    for (const response of responses) this.learnMessage(method.output, response, call, 0);
    const role = roleOf(method);
    for (const request of requests) {
      // The client may choose the id of what it creates.
      if (role === "creates" && !responses.some((each) => draftOf(method.output, each).size > 0))
        this.learnMessage(method.input, request, call, 0);
      if (role === "deletes") this.noteDeleted(method, request);
    }
  }

  /** The fields whose values may fit at this path of a request, the likeliest first. */
  sourcesFor(path: FieldPath, method: DescMethod): Source[] {
    const field = lastOf(path);
    const family = familyOf(field);
    if (!family) return [];
    const [wanted, about] = [wordsOf(field.name), subjectOf(field.parent, method)];
    return [...this.kinds.values()]
      .flatMap((kind) =>
        [...kind.fields]
          .filter(([, given]) => familyOf(given) === family)
          .map(([name]) => ({
            kind,
            name,
            similarity: similarity(wanted, about, name, kind.subject),
          })),
      )
      .filter((source) => source.similarity > 0)
      .toSorted((a, b) => b.similarity - a.similarity);
  }

  /** The call that first returned this id. */
  originOf(value: unknown): Answered | undefined {
    return this.origins.get(identityOf(value));
  }

  /** How many of the things that a method works on are there now. */
  countFor(method: DescMethod): number | undefined {
    return this.kinds.get(subjectOfMethod(method))?.entities.filter(({ isDeleted }) => !isDeleted)
      .length;
  }

  private learnMessage(
    schema: DescMessage,
    message: Message,
    source: Answered,
    depth: number,
  ): void {
    const subject = subjectOf(schema, source.method);
    const own: [DescField, unknown][] = [];
    for (const [field, value] of draftOf(schema, message)) {
      const items: any[] = field.fieldKind === "list" ? value.slice(0, MAX_ITEMS) : [value];
      if (!field.message && familyOf(field)) {
        if (field.fieldKind !== "list") own.push([field, value]);
        else for (const item of items) this.add(subject, [[field, item]], source);
      } else if (field.message && depth < MAX_DEPTH && !wellKnownShape(field.message.typeName)) {
        const inner =
          field.fieldKind === "map"
            ? value.slice(0, MAX_ITEMS).map(([, item]: any[]) => item)
            : items;
        for (const item of inner) this.learnMessage(field.message, item, source, depth + 1);
      }
    }
    if (own.length > 0) this.add(subject, own, source);
  }

  private add(subject: string, fields: readonly [DescField, unknown][], source: Answered): void {
    const values = new Map(fields.map(([field, value]) => [wordsOf(field.name), value]));
    const idName =
      ["id", `${subject}_id`].find((name) => values.has(name)) ?? [...values.keys()].find(isOwnId);
    // What has no id, such as a page's token, is kept apart from the things that it comes with.
    const key = idName ? subject : `${subject} ${source.method.name}`;
    if (!this.kinds.has(key))
      this.kinds.set(key, { subject, entities: [], byId: new Map(), fields: new Map() });
    const kind = this.kinds.get(key)!;
    for (const [field, value] of fields) {
      const name = wordsOf(field.name);
      kind.fields.set(name, field);
      const isNew =
        isReference(name) && !this.origins.has(identityOf(value)) && !isEchoed(value, source);
      if (isNew && this.origins.size < MAX_ENTITIES * 10)
        this.origins.set(identityOf(value), source);
    }
    const id = identityOf(idName ? values.get(idName) : [...values.values()].join());
    const known = kind.byId.get(id);
    // A later answer may have a newer etag or version.
    if (known) known.values = new Map([...known.values, ...values]);
    else if (kind.entities.length < MAX_ENTITIES) {
      const entity = { values, isDeleted: false };
      kind.entities.push(entity);
      kind.byId.set(id, entity);
    }
  }

  private noteDeleted(method: DescMethod, request: Message): void {
    const kind = this.kinds.get(subjectOfMethod(method));
    for (const path of kind ? pathsIn(method.input) : []) {
      const entity =
        this.sourcesFor(path, method).some((each) => each.kind === kind) &&
        kind!.byId.get(identityOf(valueAt(request, path)));
      if (entity) entity.isDeleted = true;
    }
  }
}

/** Whether the request had the value already, so that the server has not made it. */
function isEchoed(value: unknown, { method, requests }: Answered): boolean {
  const has = (schema: DescMessage, message: Message): boolean =>
    [...draftOf(schema, message)].some(([field, own]) =>
      field.fieldKind === "message" ? has(field.message, own) : own === value,
    );
  return requests.some((request) => has(method.input, request));
}
