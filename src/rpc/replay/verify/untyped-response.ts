/** A grpc-js `Server` cannot decode its responses. Its log has them as its handler gave them. */
import { receivedForm } from "../../../libraries/message-adapter.js";
import { compare } from "../../../messages/compare/compare.js";
import { type Difference, isUndecided } from "../../../messages/compare/difference.js";
import type { Path } from "../../../messages/field-paths.js";
import { type Form, resolveUntyped } from "../../../messages/form.js";
import { bareName, PLACEHOLDER } from "../../../messages/json/names.js";
import { asWritten } from "../../../messages/print/print.js";
import { asBuffer, isBytes } from "../../../messages/values.js";
import { kitTypeError } from "../../../support/errors.js";
import type { Rules } from "../rules.js";
import { type Describer, placeAt } from "../trees/describe.js";
import { type Bindings, matchLeaf } from "../trees/match.js";
import {
  isBytesType,
  jsonOf,
  type Leaf,
  type LeafAt,
  leafOf,
  leavesOf,
  type Tree,
  treeToJson,
} from "../trees/tree.js";

export const GIVE_SCHEMAS = 'Give toMatchRecording() the option "services".';

function formAt(root: Form, path: Path): Form | undefined {
  return path.reduce<Form | undefined>((outer, step) => {
    if (typeof step === "number")
      return outer?.kind === "list"
        ? outer.items[step] && resolveUntyped(outer.items[step])
        : undefined;
    const entries =
      outer && ("entries" in outer ? outer.entries : "fields" in outer ? outer.fields : undefined);
    const found = [...(entries ?? [])].find(([name]) => bareName(name) === bareName(step.name));
    return found && resolveUntyped(found[1]);
  }, resolveUntyped(root));
}

/** The live value at a recorded leaf's place, as a leaf of the same type. */
function liveLeaf(root: Form, { leaf: { type }, path }: LeafAt): Leaf | undefined {
  const form = formAt(root, path);
  if (form?.kind !== "scalar" || !form.value) return undefined;
  const { value } = form;
  if (isBytes(value)) return leafOf("bytes", asBuffer(value).toString("base64"));
  return leafOf(
    type,
    type === "text" || isBytesType(type) ? String(value) : jsonOf(type, String(value)),
  );
}

/** Reads the path of a difference. */
const stepsIn = (path: string): Path =>
  path
    .split(/[.[\]"]+/)
    .filter(Boolean)
    .map((step) => (/^\d+$/.test(step) ? Number(step) : { name: step }));

export function untypedDifferences(
  recorded: Tree,
  given: unknown,
  context: { bindings: Bindings; rules: Rules; version: number; allowsExtraFields: boolean },
  describer: () => Describer,
): Difference[] {
  const { bindings, rules, version } = context;
  const live = receivedForm(given);
  const isIgnored = (path: Path): boolean =>
    path.some((_, index) => rules.ignores(path.slice(0, index + 1), version));

  const withPlaceholders = leavesOf(recorded).filter(({ leaf }) => leaf.parts);
  const unmatched = withPlaceholders.flatMap((each) => {
    const actual = liveLeaf(live, each);
    const isFine = matchLeaf(each.leaf, actual, bindings) || isIgnored(each.path);
    return isFine
      ? []
      : [describer().difference({ path: each.path, recorded: each.leaf, live: actual })];
  });
  // Those have been compared, so the rest of the comparison passes over them.
  const expected = treeToJson(recorded, (leaf) => (leaf.parts ? PLACEHOLDER : leaf.json));
  const found = compare(asWritten(expected), live, !context.allowsExtraFields)
    .filter((each) => each.expected?.source !== PLACEHOLDER && !isIgnored(stepsIn(each.path)))
    .map((each) => {
      const isSecret = placeAt(rules.policy, stepsIn(each.path)).hides(true);
      return isSecret && !each.needsSchema
        ? { path: each.path, note: "has another value (masked)" }
        : each;
    });
  if (isUndecided(found))
    throw kitTypeError(
      `Only a schema can tell whether "${found[0]!.path}" is as recorded. ${GIVE_SCHEMAS}`,
    );
  const all = [...unmatched, ...found];
  return all.length > 0
    ? [...all, { path: "", note: `no schema is known for this response. ${GIVE_SCHEMAS}` }]
    : [];
}
