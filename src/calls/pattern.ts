import { messageAdapter } from "../libraries/message-adapter.js";
import { compare } from "../messages/compare/compare.js";
import type { Difference } from "../messages/compare/difference.js";
import { type Form, NO_LIBRARY } from "../messages/form.js";
import { asWritten, printFormBriefly } from "../messages/print/print.js";
import { readMessage } from "../messages/read/read.js";
import { readJson } from "../messages/read/read-json.js";
import { Shape } from "../messages/shape.js";
import type { PartialMessage } from "../messages/spellings.js";
import { type AsymmetricMatcher, checkIsMessage, isAsymmetric } from "../messages/values.js";
import { callSite, type CallSite, pointAt } from "../support/call-site.js";
import { kitTypeError } from "../support/errors.js";
import type { AnyFunction } from "../support/patch.js";
import { isThenable } from "../support/thenable.js";

/** A partial message, or a predicate on the whole one. */
export type MessagePattern<T> = PartialMessage<T> | AsymmetricMatcher | ((message: T) => boolean);

/** What a stub or `toHaveReceivedCall` asks of a request: nothing, a partial value or a predicate. */
export class RequestPattern {
  /** Unset for no pattern, and for a predicate. */
  readonly form: Form | undefined;
  private readonly site: CallSite | undefined;

  private constructor(
    private readonly written: unknown,
    read: () => Form,
  ) {
    if (typeof written === "function") this.site = callSite();
    else if (written !== undefined) this.form = read();
  }

  /** Throws if no message of this type could fit. */
  static forMessage(written: unknown, shape: () => Shape | undefined): RequestPattern {
    return new RequestPattern(written, () => {
      if (!isAsymmetric(written)) checkIsMessage("The pattern", written);
      return readMessage(written, shape(), "pattern", messageAdapter);
    });
  }

  /** JSON has no defaults and no 64-bit integers: "1" is not 1, and absent is not 0. */
  static forJson(written: unknown): RequestPattern {
    return new RequestPattern(written, () => jsonForm(written, "pattern"));
  }

  get isEmpty(): boolean {
    return this.written === undefined;
  }

  /** `more` goes to a predicate, after the value. */
  differences(value: unknown, form: () => Form, ...more: unknown[]): Difference[] {
    if (this.form) return compare(this.form, form());
    if (this.isEmpty) return [];
    const verdict: unknown = (this.written as AnyFunction)(value, ...more);
    // A promise is truthy, so it would match every call.
    if (isThenable(verdict)) {
      verdict.then(undefined, () => {});
      throw pointAt(
        this.site!,
        kitTypeError(
          "A predicate must return its answer at once, not a promise. Remove its async.",
        ),
      );
    }
    return verdict ? [] : [{ path: "", note: `the predicate returned ${String(verdict)}` }];
  }
}

export function jsonForm(value: unknown, use: "pattern" | "received" = "received"): Form {
  return readJson(value, { use, adapter: NO_LIBRARY, style: {}, depth: 0 });
}

/** `name` with its pattern, as it stands in the test. */
export function printPattern(name: string, pattern: unknown): string {
  if (pattern === undefined) return name;
  if (typeof pattern === "function") return `${name} (a predicate)`;
  return `${name} ${printFormBriefly(asWritten(pattern, messageAdapter))}`;
}
