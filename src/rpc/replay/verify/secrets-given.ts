/** Puts the real values from `values` and `headers` where a recording has placeholders. */
import { type NamedStep, PathPattern } from "../../../messages/field-paths.js";
import { PLACEHOLDER } from "../../../messages/json/names.js";
import { isSecretHeader } from "../../../messages/secrets/names.js";
import { byteStringOf } from "../../../messages/secrets/values.js";
import {
  INVALID_ARGUMENT,
  PERMISSION_DENIED,
  UNAUTHENTICATED,
} from "../../../messages/status-codes.js";
import { asBuffer, isBytes, isDate } from "../../../messages/values.js";
import { kitTypeError } from "../../../support/errors.js";
import { suggest } from "../../../support/nearest.js";
import { badArgument, isRecord } from "../../../support/options.js";
import type { HeaderPairs } from "../../clients/byte-calls.js";
import type { RecordedCall } from "../recorded-call.js";
import type { Recording } from "../recording.js";
import { isCarried, type Lookup } from "../trees/fill.js";
import { fillHeader, headersIn, treeOfPairs } from "../trees/headers.js";
import { Bindings, matchLeaf, matchLoosely } from "../trees/match.js";
import { placeholderFor } from "../trees/placeholders.js";
import {
  isWildcard,
  jsonOf,
  type LeafAt,
  leafOf,
  leavesOf,
  slotsIn,
  type Tree,
  treeAt,
} from "../trees/tree.js";

/** A real value for a field that the recording has a placeholder for. */
export type RealValue = string | number | bigint | boolean | Date | Uint8Array;

function contentIn(path: string, value: unknown): string {
  if (isBytes(value)) return asBuffer(value).toString("latin1");
  if (isDate(value)) return value.toISOString().replace(".000", "");
  if (["string", "number", "bigint", "boolean"].includes(typeof value))
    return byteStringOf(String(value));
  throw badArgument(
    `The value of "${path}" in "values"`,
    "a string, a number, a boolean, a Date or bytes",
    value,
  );
}

const endsWith = ({ status }: RecordedCall, codes: readonly number[]): boolean =>
  typeof status !== "string" && codes.includes(status.code);

const requestLeaves = ({ requests }: RecordedCall): LeafAt[] =>
  requests.flatMap((request) => (request === "end" ? [] : leavesOf(request.tree)));

const variablesIn = (tree: Tree): string[] =>
  leavesOf(tree).flatMap(({ leaf }) =>
    slotsIn(leaf.parts).flatMap(({ variable }) => variable ?? []),
  );

const fieldName = ({ path }: LeafAt): string =>
  path.flatMap((step) => (typeof step === "number" ? [] : (step as NamedStep).name)).join(".");

/** One place where a real value could go. */
interface Use {
  call: RecordedCall;
  tree: Tree;
}

export class GivenSecrets {
  /** The values of the variables that come from the client. */
  readonly values: Map<string, string> = new Map();
  /** Variables that stood for a wrong password or token, so their placeholders are sent. */
  private readonly wrongOnPurpose = new Set<string>();
  /** Variables that `values` names by their placeholders. */
  private readonly namedExactly = new Set<string>();
  private readonly headers: Headers;
  private readonly recordedHeaderNames: Set<string>;

  constructor(
    private readonly recording: Recording,
    values: unknown = {},
    headers: HeaderPairs,
  ) {
    if (!isRecord(values))
      throw badArgument('The option "values"', "an object of field paths and values", values);
    const { calls } = recording;
    this.headers = new Headers(headers);
    this.recordedHeaderNames = new Set(
      calls.flatMap(({ metadata }) => headersIn(metadata).map(({ name }) => name)),
    );
    for (const { name, value } of headersIn(treeOfPairs(headers))) {
      const uses = calls.flatMap((call) => {
        const tree = treeAt(call.metadata, [{ name }]);
        return tree ? [{ call, tree }] : [];
      });
      for (const { tree } of this.accepted(uses, [UNAUTHENTICATED])) {
        const bindings = new Bindings();
        matchLoosely(leavesOf(tree), value, bindings);
        this.take(bindings.added);
      }
    }
    // A placeholder names one value exactly, so it comes last and wins.
    const entries = Object.entries(values).toSorted(
      ([a], [b]) => Number(a.startsWith("<")) - Number(b.startsWith("<")),
    );
    for (const [path, value] of entries) this.give(path, contentIn(path, value));
  }

  /** The headers to send with a call. */
  metadataFor(call: RecordedCall, lookup: Lookup): HeaderPairs {
    const recorded = headersIn(call.metadata).flatMap((header): HeaderPairs => {
      const { name, value } = header;
      const variables = variablesIn(value).filter((variable) => !isCarried(variable));
      const isOwn = variables.some(
        (each) =>
          this.isFromServer(each) || this.wrongOnPurpose.has(each) || this.namedExactly.has(each),
      );
      if (this.headers.has(name) && !isOwn) return [[name, this.headers.get(name)!]];
      const isLacking = isWildcard(value) || variables.some((variable) => this.isMissing(variable));
      // A call that was refused for its token is refused for a placeholder too.
      return isLacking && !(variables.length > 0 && endsWith(call, [UNAUTHENTICATED]))
        ? []
        : [[name, fillHeader(header, lookup)]];
    });
    const wentWithout = (name: string): boolean => {
      const isInOtherCalls = this.recordedHeaderNames.has(name);
      if (endsWith(call, [UNAUTHENTICATED])) return isInOtherCalls || isSecretHeader(name);
      return (
        isInOtherCalls && (this.recording.stored.version > 1 || endsWith(call, [PERMISSION_DENIED]))
      );
    };
    const added = [...this.headers].filter(
      ([name]) => !treeAt(call.metadata, [{ name }]) && !wentWithout(name),
    );
    return [...recorded, ...added];
  }

  /** For a call that failed: what it lacked, and how to give that. */
  adviceFor(call: RecordedCall, lookup: Lookup): string[] {
    const advise = (tree: Tree, place: string, option: string): string[] => {
      const lacking = isWildcard(tree)
        ? [PLACEHOLDER]
        : variablesIn(tree)
            .filter((each) => this.isMissing(each))
            .map(placeholderFor);
      const unreturned = variablesIn(tree).filter(
        (each) => this.isFromServer(each) && lookup(each) === undefined,
      );
      return [
        ...lacking.map(
          (text) => `${place} is ${text} in the recording. Give its real value in "${option}"`,
        ),
        ...unreturned.map(
          (each) =>
            `${place} needs ${placeholderFor(each)}, which ${this.recording.origins.get(each)!.call.place} did not return`,
        ),
      ];
    };
    return [
      ...new Set([
        ...requestLeaves(call).flatMap((each) =>
          advise(each.leaf, `the field "${fieldName(each)}"`, "values"),
        ),
        ...headersIn(call.metadata)
          .filter(
            ({ name, value }) =>
              !this.headers.has(name) || variablesIn(value).some((each) => this.isFromServer(each)),
          )
          .flatMap(({ name, value }) => advise(value, `the header "${name}"`, "headers")),
      ]),
    ];
  }

  private isFromServer(variable: string): boolean {
    return this.recording.origins.get(variable)?.side === "response";
  }

  private isMissing(variable: string): boolean {
    const isFromClient = this.recording.origins.get(variable)?.side === "request";
    return isFromClient && !this.values.has(variable) && !this.wrongOnPurpose.has(variable);
  }

  private take(values: ReadonlyMap<string, string>): void {
    for (const [variable, value] of values)
      if (this.recording.origins.get(variable)?.side === "request")
        this.values.set(variable, value);
  }

  /**
   * A recording may have a right and a wrong password in one field. The given value is the right one,
   * so it does not go where only refused calls had a variable.
   */
  private accepted(uses: readonly Use[], refusals: readonly number[]): Use[] {
    const good = uses.filter(({ call }) => !endsWith(call, refusals));
    if (good.length === 0) return [...uses];
    const goodVariables = new Set(good.flatMap(({ tree }) => variablesIn(tree)));
    return uses.filter(({ tree }) => {
      const wrong = variablesIn(tree).filter((variable) => !goodVariables.has(variable));
      for (const variable of wrong) this.wrongOnPurpose.add(variable);
      return wrong.length === 0;
    });
  }

  private give(path: string, content: string): void {
    const { calls, origins } = this.recording;
    const [, number] = /^<redacted:(\d+)>$/.exec(path) ?? [];
    if (number !== undefined && origins.get(number)?.side === "request") {
      this.namedExactly.add(number);
      return void this.values.set(number, content);
    }
    const pattern = new PathPattern(path);
    const all = calls.flatMap((call) =>
      requestLeaves(call).map((each) => ({ ...each, call, tree: each.leaf })),
    );
    const isSecret = ({ leaf }: LeafAt): boolean =>
      slotsIn(leaf.parts).some(({ variable = "" }) => !isCarried(variable));
    const uses = all.filter((each) =>
      isSecret(each) ? pattern.matchesAtAnyDepth(each.path) : pattern.matches(each.path),
    );
    if (uses.length === 0)
      throw kitTypeError(
        `"values" names "${path}", but no request in the recording has that. ${suggest(path, all.filter(isSecret).map(fieldName))}`,
      );
    for (const { tree } of this.accepted(uses, [
      UNAUTHENTICATED,
      PERMISSION_DENIED,
      INVALID_ARGUMENT,
    ])) {
      const leaf = tree as LeafAt["leaf"];
      const variables = variablesIn(leaf).filter((variable) => !isCarried(variable));
      const bindings = new Bindings();
      if (variables.length === 0) {
        // The field has a recorded value, or a placeholder of version 1.
        leaf.parts = [{ variable: `given ${path}` }];
        this.values.set(`given ${path}`, content);
      } else if (matchLeaf(leaf, leafOf(leaf.type, jsonOf(leaf.type, content)), bindings)) {
        this.take(bindings.added);
      } else if (variables.length === 1) {
        this.take(new Map([[variables[0]!, content]]));
      }
    }
  }
}
