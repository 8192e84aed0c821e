/** The ways to write a message, as TypeScript types. `Extra` may stand for any value. */
import type { AsymmetricMatcher } from "./values.js";

interface LongLike {
  low: number;
  high: number;
}

type Integer = bigint | number | string | LongLike;
type Bytes = Uint8Array | string | readonly number[];
type Time = Date | string | { seconds?: Integer; nanos?: number };
type OwnKeys<T> = Exclude<keyof T, "$typeName" | "$unknown" | "$type">;
type HasOnly<T, Keys> = [OwnKeys<T>] extends [never]
  ? false
  : [OwnKeys<T>] extends [Keys]
    ? true
    : false;
type Wrapped<T, Extra> = T | { readonly value?: T | Extra };

/** Only protobuf-es keeps its strings for texts. The others also have them for integers, times and more. */
type Text<T, Extra, IsEs> =
  | (IsEs extends true
      ? T
      : string extends T
        ? Integer | Time | Uint8Array
        : string | number | { case: T; value?: unknown } | { $case: T })
  | (AsymmetricMatcher extends Extra ? RegExp : never);

/** The members of a oneof in any library's form, each with its value's type. */
type MembersIn<T> = T extends { case: infer Name extends string; value: infer Value }
  ? [Name, Value]
  : T extends { $case: infer Name extends string } | { oneofKind: infer Name extends string }
    ? [Name, Name extends keyof T ? T[Name] : "value" extends keyof T ? T["value"] : never]
    : never;

type Choice<Member, Extra, IsEs> = Member extends [infer Name extends string, infer Value]
  ? | { readonly case: Name; readonly value?: Spelling<Value, Extra, IsEs> }
    | { readonly $case: Name; readonly value?: Spelling<Value, Extra, IsEs> }
    | (({ readonly $case: Name } | { readonly oneofKind: Name }) & {
        readonly [Key in Name]?: Spelling<Value, Extra, IsEs>;
      })
  : never;

type MapOf<Item> = { readonly [key: string]: Item | undefined } | ReadonlyMap<unknown, Item>;

type MessageValue<T, Extra, IsEs> = string extends keyof T
  ? // A `Struct` as JSON holds itself.
    [T] extends [T[string & keyof T]]
    ? object
    : MapOf<Spelling<T[string & keyof T], Extra, IsEs>>
  : number extends keyof T
    ? MapOf<Spelling<T[number & keyof T], Extra, IsEs>>
    : HasOnly<T, "seconds" | "nanos"> extends true
      ? Date | string | Fields<T, Extra>
      : HasOnly<T, "value"> extends true
        ? Spelling<T["value" & keyof T], Extra, IsEs> | Fields<T, Extra>
        : HasOnly<T, "paths"> extends true
          ? string | readonly string[] | Fields<T, Extra>
          : IsFreeForm<T> extends true
            ? {} | null
            : MessageInput<T, Extra>;

/** A `Struct`, `ListValue`, `Value` or `Any` as a message. */
type IsFreeForm<T> =
  HasOnly<T, "fields"> extends true
    ? true
    : HasOnly<T, "values"> extends true
      ? true
      : [
            | Extract<keyof T, "typeUrl" | "type_url" | "nullValue">
            | Extract<MembersIn<T[keyof T]>, ["nullValue", unknown]>,
          ] extends [never]
        ? false
        : true;

/** Which row of `Spellings` a type takes. */
type KindOf<T> = [T] extends [null | undefined]
  ? "unset"
  : [T] extends [bigint | number | (LongLike & { unsigned: boolean })]
    ? "number"
    : [T] extends [string]
      ? "text"
      : [T] extends [boolean]
        ? "boolean"
        : [T] extends [Uint8Array]
          ? "bytes"
          : [T] extends [Date]
            ? "time"
            : [T] extends [readonly unknown[]]
              ? "list"
              : [T] extends [ReadonlyMap<unknown, unknown>]
                ? "map"
                : [T] extends [{ case: undefined } | { oneofKind: undefined }]
                  ? "noChoice"
                  : [MembersIn<T>] extends [never]
                    ? "message"
                    : "choice";

type ListOf<Item, Extra, IsEs> =
  | readonly Spelling<Item, Extra, IsEs>[]
  | ([string, IsEs] extends [Item, false] ? string | { paths: readonly string[] } : never);

interface Spellings<T, Extra, IsEs> {
  unset: null | undefined;
  number: Wrapped<Integer, Extra>;
  text: Wrapped<Text<T, Extra, IsEs>, Extra>;
  boolean: Wrapped<boolean, Extra>;
  bytes: Wrapped<IsEs extends true ? Uint8Array : Bytes, Extra>;
  time: Time;
  list: [T] extends [readonly (infer Item)[]] ? ListOf<Item, Extra, IsEs> : never;
  map: [T] extends [ReadonlyMap<unknown, infer Item>] ? MapOf<Spelling<Item, Extra, IsEs>> : never;
  noChoice: T | { case: undefined } | undefined;
  message: MessageValue<T, Extra, IsEs>;
  choice: Choice<MembersIn<T>, Extra, IsEs>;
}

type Spelling<T, Extra, IsEs> = unknown extends T
  ? unknown
  : Extra | (T extends unknown ? Spellings<T, Extra, IsEs>[KindOf<T>] : never);

type IsEsMessage<T> = "$typeName" extends keyof T ? true : false;

type MemberName<Member> = Member extends [infer Name extends string, unknown] ? Name : never;
type MemberValue<Member, Name> = Member extends [Name, infer Value] ? Value : never;

type FieldValue<T, Key, Extra> = Key extends "$typeName" | "$unknown" | "$type"
  ? T[Key & keyof T]
  : Spelling<
      Key extends keyof T ? T[Key] : MemberValue<MembersIn<T[keyof T]>, Key>,
      Extra,
      IsEsMessage<T>
    > | null;

type SnakeCase<Name extends string, Done extends string = ""> =
  Name extends Lowercase<Name>
    ? `${Done}${Name}`
    : Name extends `${infer First}${infer Rest}`
      ? SnakeCase<Rest, `${Done}${First extends Lowercase<First> ? First : `_${Lowercase<First>}`}`>
      : never;

type CamelCase<Name extends string> = Name extends `${infer Head}_${infer Rest}`
  ? `${Head}${CamelCase<Capitalize<Rest>>}`
  : Name;

/** A field's name in the `.proto` file if the library has it in camel case, and the other way round. */
type OtherName<Key> = Key extends `${"$" | "_"}${string}`
  ? never
  : Key extends string
    ? SnakeCase<Key> | CamelCase<Key>
    : never;

/** The variance is stated, since the compiler takes minutes to work it out. */
type Fields<in out T, in out Extra> = {
  readonly [
    Key in keyof T | MemberName<MembersIn<T[keyof T]>> as Key | OtherName<Key>
  ]?: FieldValue<T, Key, Extra>;
};

/** Some of a message's fields, in any spelling. */
export type MessageInput<T, Extra = never> = unknown extends T
  ? any
  : T extends { serializeBinary(): Uint8Array }
    ? T | Record<string, unknown>
    : true extends IsFreeForm<T> | (string extends keyof T ? true : false)
      ? object
      : Fields<T, Extra>;

/** Some of a message's fields, at any depth. Asymmetric matchers may stand for any value. */
export type PartialMessage<T> = MessageInput<T, AsymmetricMatcher>;
