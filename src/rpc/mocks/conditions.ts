import { printPattern, RequestPattern } from "../../calls/pattern.js";
import type { RpcMethod } from "../../libraries/method.js";
import type { Difference } from "../../messages/compare/difference.js";
import { type Form, isDefault } from "../../messages/form.js";
import {
  checkMetadataPattern,
  compareMetadata,
  type LoggedMetadata,
} from "../../messages/metadata.js";
import { isBytes } from "../../messages/values.js";
import type { Condition } from "../../stubs/stub.js";
import { checkOptions } from "../../support/options.js";
import { lowerFirst } from "../../support/text.js";

/** A call, or one message of it, that waits for a stub. */
export interface Incoming {
  /** The only or first request. Unset if a stream had none, or no stub needs it. */
  request: unknown;
  form(): Form;
  metadata(): LoggedMetadata;
  /** A message after the first, which only a stub for messages can take. */
  isLater: boolean;
}

export interface RpcCondition extends Condition<Incoming> {
  isPerMessage: boolean;
}

/** The text under which a stub for this field's value is indexed. */
export function keyIn(form: Form | undefined, name: string): string | undefined {
  const value = form?.kind === "message" ? form.fields.get(name) : undefined;
  const isKey =
    value?.kind === "scalar" && !isDefault(value) && !isBytes(value.value) && !value.isRounded;
  return isKey ? String(value.value) : undefined;
}

function indexOf(form: Form | undefined): Condition<Incoming>["index"] {
  for (const name of form?.kind === "message" ? form.fields.keys() : []) {
    const key = keyIn(form, name);
    // A 64-bit integer may come rounded.
    if (key !== undefined && !/^-?\d{16,}$/.test(key)) return [name, key];
  }
  return undefined;
}

export function conditionFor(
  method: RpcMethod,
  written: unknown,
  options: { metadata?: unknown } | undefined,
  isPerMessage: boolean,
): RpcCondition {
  const pattern = RequestPattern.forMessage(written, method.request.shape);
  checkOptions(isPerMessage ? "onMessage()" : "on()", options, ["metadata"]);
  const metadata =
    options?.metadata === undefined
      ? undefined
      : checkMetadataPattern("metadata", options.metadata);
  const inRequest = (call: Incoming): Difference[] => {
    if (call.isLater && !isPerMessage) return [{ path: "", note: "it is for whole calls" }];
    if (call.request === undefined && (isPerMessage || !pattern.isEmpty))
      return [{ path: "", note: "the call had no request" }];
    return pattern.differences(call.request, call.form);
  };
  return {
    describe: () => printPattern(lowerFirst(method.name), written),
    differences: (call) => [
      ...inRequest(call),
      ...(metadata ? compareMetadata(metadata, call.metadata()) : []),
    ],
    index: indexOf(pattern.form),
    isPerMessage,
  };
}
