/** The ways to change one field of a request. */
import type { DescField, DescMessage, DescMethod, Message } from "@bufbuild/protobuf";
import { protobuf } from "../../libraries/protobuf-es.js";
import { wellKnownShape } from "../../messages/well-known.js";
import { isIndispensable } from "../../generate/drafts.js";
import { groupsOf, type Planner } from "../../generate/plans.js";
import { inTurns, type ValidValues } from "../../generate/values.js";
import {
  type FieldPath,
  innerOf,
  isRecursive,
  lastOf,
  pathsIn,
  startsWith,
  valueAt,
  withValue,
} from "./field-paths.js";
import { everydayText, isBestLeftEmpty, isReference, wordsOf } from "./names.js";

export interface Change {
  path: FieldPath;
  value: unknown;
}

const isMask = (field: DescField): boolean =>
  field.fieldKind === "message" && wellKnownShape(field.message.typeName)?.role === "mask";

const MAX_SHARES = 16;

/** A field inside a message has a share of its own only while there is room. The others go with the outermost field. */
function sharesOf(paths: readonly FieldPath[]): FieldPath[][] {
  const shares: FieldPath[][] = [];
  for (const path of paths) {
    const hasRoom = shares.length < MAX_SHARES && !isRecursive(path);
    const outer = shares.find(([first]) => startsWith(path, first!));
    if (outer && !hasRoom) outer.push(path);
    else shares.push([path]);
  }
  return shares;
}

/** Knows the fields of one method's request, and makes requests that differ in one of them. */
export class Changer {
  /** Without the pinned ones. */
  readonly paths: FieldPath[];
  /** The same, in groups that each get an equal share of the requests. */
  readonly shares: FieldPath[][];
  /** The request's field mask, and the field whose own fields it names. */
  private readonly mask: DescField | undefined;
  private readonly masked: DescField | undefined;

  constructor(
    private readonly method: DescMethod,
    private readonly planner: Planner,
    private readonly pins: readonly Change[],
  ) {
    const { input } = method;
    const tooDeep = (path: FieldPath): boolean =>
      path.length > 1 &&
      path.slice(0, -1).some((_, depth) => !this.planOf(path.slice(0, depth + 1)).edges.length);
    this.paths = pathsIn(input).filter(
      (path) => !pins.some((pin) => startsWith(path, pin.path)) && !tooDeep(path),
    );
    this.shares = sharesOf(this.paths);
    this.mask = input.fields.find(isMask);
    this.masked = input.fields.find((field) => field.fieldKind === "message" && innerOf(field));
  }

  planOf(path: FieldPath): ValidValues {
    return this.planner.fieldPlan(lastOf(path), path.length - 1);
  }

  isValid(path: FieldPath, value: unknown): boolean {
    return this.planner.fieldViolations(lastOf(path), value).length === 0;
  }

  /** A request that a person might write: an address for `email`, no page token, and a mask that names a real field. */
  everyday(): Message {
    let request = this.planner.plan(this.method.input).ordinary[0]!;
    for (const path of this.paths.filter((each) => valueAt(request, each) !== undefined)) {
      const field = lastOf(path);
      const isText = field.fieldKind === "scalar" && typeof valueAt(request, path) === "string";
      const text = isText ? everydayText(field) : undefined;
      const value =
        text ?? (field === this.mask ? this.maskOf(this.maskable()[0]?.name) : undefined);
      const isEmpty = isBestLeftEmpty(wordsOf(field.name)) && !isIndispensable(field);
      if ((value !== undefined || isEmpty) && this.isValid(path, value))
        request = withValue(request, path, value);
    }
    return request;
  }

  /** The edges of all fields: the most telling of each first. */
  edges(base: Message): Change[] {
    const edgesAt = (path: FieldPath): unknown[] => {
      const field = lastOf(path);
      const { ordinary, edges } = this.planOf(path);
      const filled = valueAt(base, path) === undefined ? ordinary.slice(0, 1) : [];
      if (field === this.mask)
        return [
          ...edges.slice(0, 3),
          this.maskOf("*"),
          ...this.maskable().map(({ name }) => this.maskOf(name)),
          ...edges.slice(3),
        ];
      if (field.fieldKind !== "message" || !innerOf(field)) return [...filled, ...edges];
      // Its own fields have paths of their own.
      return [...filled, ...edges.slice(0, isIndispensable(field) ? 4 : 5)];
    };
    const changesAt = (path: FieldPath): Change[] =>
      edgesAt(path).map((value) => ({ path, value }));
    return inTurns(this.shares.map((paths) => inTurns(paths.map(changesAt))));
  }

  /** A change has no effect unless the field mask names its field, so the mask follows it. */
  apply(request: Message, { path, value }: Change): Message {
    const create = (schema: DescMessage): Message => this.planner.plan(schema, 1).ordinary[0]!;
    const rivals = groupsOf(lastOf(path).parent).find((group) => group.includes(lastOf(path)))!;
    let changed = request;
    for (const rival of value === undefined ? [] : rivals)
      if (rival !== lastOf(path))
        changed = withValue(changed, [...path.slice(0, -1), rival], undefined);
    changed = withValue(changed, path, value, create);
    const named = path[0] === this.masked ? path[1] : this.masked ? undefined : path[0];
    const hasMask = this.mask && valueAt(changed, [this.mask]) !== undefined;
    if (!hasMask || !named || !this.maskable().includes(named)) return changed;
    return withValue(changed, [this.mask!], this.maskOf(named.name));
  }

  pinned(request: Message): Message {
    return this.pins.reduce((changed, { path, value }) => withValue(changed, path, value), request);
  }

  /** The fields that the mask is likely to take: those of the resource that is sent, or else of the response. */
  private maskable(): DescField[] {
    const isRead = /read|view/.test(this.mask?.name ?? "");
    const owner = isRead ? this.method.output : (this.masked?.message ?? this.method.input);
    return owner.fields.filter((field) => field !== this.mask && !isReference(wordsOf(field.name)));
  }

  private maskOf(path: string | undefined): Message {
    return protobuf().create(this.mask!.message!, { paths: path === undefined ? [] : [path] });
  }
}
