/** What each matcher takes, by the type that `expect` was given. Where that is unknown, anything goes. */
import type { PartialMessage } from "../messages/spellings.js";
import type { AsymmetricMatcher } from "../messages/values.js";
import type { AllMethods, TypesOf } from "../rpc/mocks/types.js";

type Message<T> = unknown extends T
  ? object
  : T extends object
    ? [keyof T] extends [never]
      ? object
      : PartialMessage<T>
    : never;

/** A record of unknown keys, such as a row of a table, can be checked only when it runs. */
export type Unchecked<Given> = string extends keyof Given ? Given : never;

/** `.resolves` leaves the promise in the type. */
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

export type ExpectedItems<Received, Item = ItemOf<Received>> = readonly (
  | (unknown extends Item ? unknown : Item extends object ? Message<Item> : unknown)
  | AsymmetricMatcher
)[];

export type UncheckedItems<Given extends readonly unknown[]> = unknown extends Given[number]
  ? Given
  : string extends keyof Given[number]
    ? Given
    : never;

/** Not `RpcMock<infer Services>`, for which the compiler would walk every spelling of every message. */
type ServicesOf<Received> = "~services" extends keyof Received
  ? NonNullable<Received["~services"]>
  : undefined;

type NamesOf<Services> = keyof AllMethods<Services> & string;

export type MethodName<Received, Given extends string> = string extends Given
  ? Given
  : 0 extends 1 & Received
    ? Given
    : [ServicesOf<Received>] extends [[infer Services]]
      ? Uncapitalize<Given> extends NamesOf<Services> | `${string}/${string}`
        ? Given
        : Lowercase<Given> extends Lowercase<NamesOf<Services>>
          ? Given
          : NamesOf<Services>
      : Given;

type AnyPattern = ((request: any) => boolean) | object | string;
type RequestPattern<Request> =
  Message<Request> | AsymmetricMatcher | ((request: Request) => boolean);

export type CallPattern<Received, Name extends string> = 0 extends 1 & Received
  ? AnyPattern
  : [ServicesOf<Received>] extends [[infer Services]]
    ? TypesOf<Services, Uncapitalize<Name>>["request"] extends infer Request
      ? unknown extends Request
        ? AnyPattern
        : RequestPattern<Request> | readonly RequestPattern<Request>[]
      : never
    : AnyPattern;
