/** Guesses from a name whether a field or a header holds a secret. */
import { snakeCase } from "../../support/text.js";

/** What a message prints in place of a secret. */
export const MASK = "***";

const SECRET_HEADER =
  /authorization|cookie|token(?!s)|secret(?!a)|passw|credential|session|signature|jwt|api-?key|(?:^|-)(?:auth|key)(?:-|$)/;
/** Keys that route or deduplicate a call, and counters. */
const EVERYDAY_HEADER = /rate-?limit|(?:idempotency|partition|routing|shard|cache|sort)-key$/;
// Narrower than for headers: `pageToken` and `key` are everyday fields.
const SECRET_FIELD =
  /^(?:authorization|cookie|token|jwt)$|passw(?:or)?d|passphrase|secret(?!a)|credential|(?:api|private)_?key|(?:access|refresh|auth|id|session|bearer)_?token/i;
/** A last word which says that the value only describes a secret, as in `secretId` and `tokenType`. */
const DESCRIBES_A_SECRET =
  /[_-](?:ids?|types?|kind|names?|label|description|arn|ref|path|version|format|algorithm|scheme|method|mode|provider|policy|scope|status|state|length|count|limit|remaining|ttl|timeout|expiry|expires|time|at|in)$/;
const TRACE_HEADER =
  /trace|^(?:b3|x-b3-.*|baggage|(?:x-)?(?:request|correlation)-id|x-datadog-.*)$/;

export function isSecretHeader(given: string): boolean {
  const name = given.toLowerCase().replaceAll("_", "-");
  // A session's id is the secret itself.
  if (name.endsWith("session-id")) return true;
  return SECRET_HEADER.test(name) && !EVERYDAY_HEADER.test(name) && !DESCRIBES_A_SECRET.test(name);
}

export function isSecretField(name: string): boolean {
  if (!SECRET_FIELD.test(name)) return false;
  const words = snakeCase(name.replace(/(?<=[A-Z])[A-Z]+/g, (rest) => rest.toLowerCase()));
  return !DESCRIBES_A_SECRET.test(words);
}

/** Whether a field holds the content of the message around it, as `value` does in `token.value`. */
export const isContentField = (name: string): boolean =>
  /^(?:value|data|key|text|payload|content|bytes|raw)s?$/i.test(name);

/** Whether a header stays masked even where a test compares it. This is narrower than `isSecretHeader`. */
export const isCredentialHeader = (name: string): boolean =>
  /authorization|cookie/i.test(name) || isSecretField(name.replace(/^x-|-/gi, ""));

/** Whether a header carries the id of a trace or a request, which is new in every run. */
export const isTraceHeader = (name: string): boolean => TRACE_HEADER.test(name);
