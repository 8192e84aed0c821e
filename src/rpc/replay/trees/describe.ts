/** Puts trees and their mismatches into a failure's words, with secrets masked. */
import type { Difference } from "../../../messages/compare/difference.js";
import type { Path } from "../../../messages/field-paths.js";
import type { Json } from "../../../messages/json/names.js";
import { asWritten, printForm } from "../../../messages/print/print.js";
import { pathTo } from "../../../messages/read/reading.js";
import { MASK } from "../../../messages/secrets/names.js";
import { type Place, SecretPolicy } from "../../../messages/secrets/policy.js";
import { textOf } from "../../../messages/secrets/values.js";
import { clip } from "../../../support/text.js";
import { fillLeaf, isCarried, type Lookup, standIn } from "./fill.js";
import { headersIn } from "./headers.js";
import type { Mismatch } from "./match.js";
import { placeholderFor, printLeaf } from "./placeholders.js";
import { contentOf, isTextOrBytes, type Leaf, leavesOf, type Tree, wholeSlot } from "./tree.js";

const printPath = (path: Path): string =>
  path.reduce<string>(
    (text, step) => pathTo(text, typeof step === "number" ? step : step.name),
    "",
  );

export const placeAt = (policy: SecretPolicy, path: Path): Place =>
  path.reduce((place, step) => place.at(step), policy.root);

/** Words one failure. It masks the secrets that it has been shown, wherever they stand. */
export class Describer {
  private readonly policy: SecretPolicy;

  constructor(
    { redact, keep, values }: SecretPolicy,
    variables: ReadonlyMap<string, string>,
    private readonly lookup: Lookup = (variable) => variables.get(variable),
  ) {
    this.policy = new SecretPolicy(redact, keep);
    for (const value of values) this.policy.values.add(value);
    for (const [variable, value] of variables)
      if (!isCarried(variable) && value !== placeholderFor(variable)) this.policy.values.add(value);
  }

  learnFromMessage(tree: Tree): void {
    for (const { leaf, path } of leavesOf(tree))
      if (this.hides(leaf, placeAt(this.policy, path))) this.policy.learn("", contentOf(leaf));
  }

  learnFromHeaders(tree: Tree): void {
    for (const { name, value } of headersIn(tree))
      for (const { leaf } of this.policy.hidesHeader(name) ? leavesOf(value) : [])
        this.policy.learn(name, contentOf(leaf));
  }

  text(text: string): string {
    return this.policy.masked(text);
  }

  message(tree: Tree): string {
    return clip(printForm(asWritten(this.shown(tree, this.policy.root))), 160);
  }

  /** `kind` is such as "metadata" or "trailer". */
  headerDifference(
    kind: string,
    name: string,
    { recorded, live }: Omit<Mismatch, "path">,
  ): Difference {
    const path = `${kind} ${name}`;
    if (!live) return { path, note: "is missing" };
    if (this.policy.hidesHeader(name))
      return { path, note: recorded ? "has another value (masked)" : "was not recorded" };
    return { ...this.difference({ path: [], recorded, live }), path };
  }

  difference({ path, recorded, live }: Mismatch): Difference {
    const place = placeAt(this.policy, path);
    const at = this.text(printPath(path));
    const variable = wholeSlot(recorded)?.variable;
    if (variable !== undefined && !isCarried(variable))
      return { path: at, note: this.whyNotVariable(variable, recorded as Leaf, live) };
    const holdsSecret = recorded?.kind === "leaf" && recorded.parts !== undefined && !variable;
    return {
      path: at,
      expected: asWritten(recorded && this.shown(recorded, place)),
      received: asWritten(
        live && (holdsSecret ? this.shownWithSecret(live) : this.shown(live, place)),
      ),
    };
  }

  /** A live text stands where a text with a placeholder was recorded, so a part of it is secret. */
  private shownWithSecret(live: Tree): Json {
    const text = live.kind === "leaf" ? textOf(contentOf(live)) : "";
    return this.text(text) === text ? MASK : this.text(text);
  }

  private whyNotVariable(variable: string, { type, json }: Leaf, live: Tree | undefined): string {
    const placeholder = placeholderFor(variable);
    const known = this.lookup(variable);
    if (!live || known === undefined) return `is empty, but the recording has ${placeholder} here`;
    const isStandIn = known === standIn(variable, type) || known === String(json);
    return isStandIn
      ? `must be ${placeholder}, as an earlier response returned it, but it is another value`
      : `must be the value that ${placeholder} had earlier in this run, but it is another`;
  }

  private hides(leaf: Leaf, place: Place): boolean {
    return !leaf.parts && leaf.json !== "" && place.hides(isTextOrBytes(leaf.type));
  }

  private shown(tree: Tree, place: Place): Json {
    if (tree.kind === "list")
      return tree.items.map((item, index) => this.shown(item, place.at(index)));
    if (tree.kind === "object") {
      if (place.level === "named") return MASK;
      return Object.fromEntries(
        tree.members.map((member) => [
          this.text(member.name),
          this.shown(member.value, place.at(member)),
        ]),
      );
    }
    if (isCarried(wholeSlot(tree)?.variable ?? "")) return fillLeaf(tree, this.lookup);
    if (tree.parts) return printLeaf(tree);
    if (this.hides(tree, place)) return MASK;
    if (tree.type === "text") return this.text(tree.json as string);
    return this.policy.values.isIn(contentOf(tree)) ? MASK : tree.json;
  }
}
