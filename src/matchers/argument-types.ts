/** What each matcher takes, by the type that `expect` was given. Where that is unknown, anything goes. */
import type { PartialMessage } from "../messages/spellings.js";
import type { AsymmetricMatcher } from "../messages/values.js";

type Message<T> = unknown extends T
  ? object
  : T extends object
    ? [keyof T] extends [never]
      ? object
      : PartialMessage<T>
    : never;

/**
 * Accepts a record with unknown keys, such as a row of a table. Its fields are checked when the
 * test runs.
 */
export type UncheckedMessage<Given> = string extends keyof Given ? Given : never;

/** The partial message that a matcher accepts for the value given to `expect`. */
export type ExpectedMessage<Received> =
  | ([Message<Awaited<Received>>] extends [never] ? object : Message<Awaited<Received>>)
  | Partial<Received & object>;

type ItemOf<Stream> = unknown extends Stream
  ? unknown
  : Stream extends { responses: AsyncIterable<infer Item> } | { received: readonly (infer Item)[] }
    ? Item
    : Stream extends { read(size?: number): infer Item }
      ? Item
      : Stream extends AsyncIterable<infer Item>
        ? Item
        : Stream extends {
              forEach(next: (value: infer Item) => void, more: any): Promise<void>;
              pipe: unknown;
            }
          ? Item
          : Stream extends PromiseLike<infer Inner>
            ? ItemOf<Inner>
            : unknown;

/** The partial messages that `toReceiveStream` accepts for a stream. */
export type ExpectedItems<Received, Item = ItemOf<Received>> = readonly (
  | (unknown extends Item ? unknown : Item extends object ? Message<Item> : unknown)
  | AsymmetricMatcher
)[];

/** Accepts messages of unknown types. Their fields are checked when the test runs. */
export type UncheckedItems<Given extends readonly unknown[]> = unknown extends Given[number]
  ? Given
  : string extends keyof Given[number]
    ? Given
    : never;

/** Not `RpcMock<infer Services>`, for which the compiler would walk every spelling of every message. */
type MethodsIn<Received> = "~methods" extends keyof Received
  ? NonNullable<Received["~methods"]>
  : undefined;

type NamesOf<Methods> = keyof Methods & string;

/** The method names that `toHaveReceivedCall` accepts for a server or mock. */
export type MethodName<Received, Given extends string> = string extends Given
  ? Given
  : 0 extends 1 & Received
    ? Given
    : [MethodsIn<Received>] extends [[infer Methods]]
      ? Uncapitalize<Given> extends NamesOf<Methods> | `${string}/${string}`
        ? Given
        : Lowercase<Given> extends Lowercase<NamesOf<Methods>>
          ? Given
          : NamesOf<Methods>
      : Given;

type RequestOf<Methods, Name> = 0 extends 1 & Methods
  ? unknown
  : Name extends keyof Methods
    ? Methods[Name] extends { request: infer Request }
      ? Request
      : unknown
    : unknown;

type AnyPattern = ((request: any) => boolean) | object | string;
type RequestPattern<Request> =
  Message<Request> | AsymmetricMatcher | ((request: Request) => boolean);

/** The request patterns that `toHaveReceivedCall` accepts for a method. */
export type CallPattern<Received, Name extends string> = 0 extends 1 & Received
  ? AnyPattern
  : [MethodsIn<Received>] extends [[infer Methods]]
    ? RequestOf<Methods, Uncapitalize<Name>> extends infer Request
      ? unknown extends Request
        ? AnyPattern
        : RequestPattern<Request> | readonly RequestPattern<Request>[]
      : never
    : AnyPattern;
