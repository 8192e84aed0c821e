/** What the names of methods and fields suggest, by the conventions that most services follow. */
import type { DescField, DescMessage, DescMethod } from "@bufbuild/protobuf";

const singular = (word: string): string => word.replace(/ies$/, "y").replace(/(?<!s|u)s$/, "");

/** The words of a name in any spelling, in the singular and joined by "_". */
export const wordsOf = (name: string): string =>
  name
    .slice(name.lastIndexOf(".") + 1)
    .split(/_+|(?<=[a-z\d])(?=[A-Z])/)
    .map((word) => singular(word.toLowerCase()))
    .join("_");

/** In the order in which they are called, so that what one makes is there for the next. */
const ROLES = {
  creates:
    /^(?:create|add|new|register|insert|put|open|start|place|submit|upload|sign_up|log_?in)(?:_|$)/,
  lists: /^(?:list|search|find|query)(?:_|$)/,
  other: /^$/,
  deletes: /^(?:delete|remove|destroy|purge|drop)(?:_|$)/,
  endsSession:
    /log_?(?:out|off)|sign_?out|revoke|shut_?down|^(?:stop|terminate|exit|quit)$|(?:end|close|delete|destroy|invalidate|expire|refresh|rotate|change|reset)_(?:my_)?(?:session|token|password|api_key|me$|account$)/,
};

export type Role = keyof typeof ROLES;
export const ROLE_ORDER = Object.keys(ROLES) as Role[];

export const roleOf = ({ name }: DescMethod): Role =>
  ROLE_ORDER.findLast((role) => ROLES[role].test(wordsOf(name))) ?? "other";

/** What a method works on: "book" for `GetBook`, and for a bare `Get` of `BookService`. */
export const subjectOfMethod = ({ name, parent }: DescMethod): string =>
  wordsOf(name).replace(/^(?:batch_)?[^_]*_?/, "") ||
  wordsOf(parent.name).replace(/_?service$/, "");

/** What a message is about. A request or a response is about what its method is. */
export function subjectOf(schema: DescMessage, method: DescMethod): string {
  const words = wordsOf(schema.name);
  return /(?:^|_)(?:request|response|reply|result|req|resp)$/.test(words)
    ? subjectOfMethod(method)
    : words;
}

const OWN_ID = /^(?:id|uuid|uid|name|key|slug|handle)$/;

/** Whether a field names the message that holds it. */
export const isOwnId = (name: string): boolean => OWN_ID.test(name);

/** Whether a field's value is likely to be one that the server has made. */
export const isReference = (name: string): boolean =>
  isOwnId(name) ||
  /(?:^|_)(?:id|uuid|uid|key|ref|parent|token|cursor|etag|version|revision|sku)$/.test(name);

/** Whether a made-up value in this field is more likely to be refused than none. */
export const isBestLeftEmpty = (name: string): boolean =>
  /(?:^|_)(?:token|cursor|etag|revision|filter|order_by|sort|sort_by|validate_only|dry_run)$/.test(
    name,
  );

/** Values that a check written by hand is likely to accept, by a word of the field's name. */
const EVERYDAY_TEXTS: [RegExp, string][] = [
  [/e_?mail/, "ada@example.test"],
  [/ur[li]|link|website/, "https://example.test/a"],
  [/phone|mobile/, "+12025550123"],
  [/currency/, "USD"],
  [/country|region_code/, "US"],
  [/language|locale/, "en"],
  [/time_?zone/, "UTC"],
  [/uuid|request_id|idempotency/, "123e4567-e89b-42d3-a456-426614174000"],
  [/(?:^|_)(?:date|day)(?:_|$)/, "2030-01-15"],
  [/(?:^|_)(?:time|at)$/, "2030-01-15T12:00:00Z"],
  [/password/, "Correct-horse-42"],
  [/(?:^|_)ip(?:_|$)/, "192.0.2.1"],
  [/host|domain/, "example.test"],
  [/zip|postal/, "10001"],
];

export const ALL_EVERYDAY_TEXTS: readonly string[] = EVERYDAY_TEXTS.map(([, text]) => text);

export function everydayText({ name }: DescField): string | undefined {
  return EVERYDAY_TEXTS.find(([pattern]) => pattern.test(wordsOf(name)))?.[1];
}
