/** How placeholders are written in a file. */
import { isUtf8 } from "node:buffer";
import { isBase64, wrongValue } from "../../../messages/json/from-json.js";
import { type Json, PLACEHOLDER } from "../../../messages/json/names.js";
import { bytesOf, byteStringOf, type Encoding, textOf } from "../../../messages/secrets/values.js";
import { kitError } from "../../../support/errors.js";
import { isRecord } from "../../../support/options.js";
import { isBytesType, isSlot, type Leaf, type LeafType, type Part, type Slot } from "./tree.js";

const IN_TEXT = /<(url|json|base64):<redacted:(\d{1,9})>>|<redacted(?::(\d{1,9}))?>/g;
/** A value that is neither text nor bytes names its type, so that a change of the schema is seen. */
const TYPED = /^<(number|bool|timestamp|duration):<redacted:(\d{1,9})>>$/;

export const placeholderFor = (variable: string): string => `<redacted:${variable}>`;

/** Real data may hold the word too. It is written with a "!" after it. */
const escaped = (text: string): string => text.replaceAll("<redacted", "<redacted!");
const unescaped = (text: string): string => text.replaceAll("<redacted!", "<redacted");

/** Code that has no enum names takes an enum for a number. */
const tagOf = (type: LeafType): string => (type === "enum" ? "number" : type);

export const isReadable = (content: string): boolean =>
  isUtf8(bytesOf(content)) && !/[^\t\n\r -\u00ff]/.test(content);

function printSlot({ variable, encoding }: Slot): string {
  if (variable === undefined) return PLACEHOLDER;
  return encoding ? `<${encoding}:${placeholderFor(variable)}>` : placeholderFor(variable);
}

const base64Of = (content: string): string => bytesOf(content).toString("base64");
const printParts = (parts: readonly Part[], printLiteral: (content: string) => string): string =>
  parts
    .map((part) => (typeof part === "string" ? printLiteral(part) : printSlot(part as Slot)))
    .join("");
const printText = (parts: readonly Part[]): string =>
  printParts(parts, (content) => escaped(textOf(content)));

function printBytes(parts: readonly Part[]): Json {
  if (parts.some((part) => typeof part !== "string" && !isSlot(part)))
    return {
      $fields: parts.map((part) =>
        typeof part === "string" || isSlot(part)
          ? base64Of(part as string)
          : { [part.number]: printBytes(part.parts) },
      ),
    };
  const isText = parts.every((part) => typeof part !== "string" || isReadable(part));
  return isText ? { $text: printText(parts) } : { $base64: printParts(parts, base64Of) };
}

/** A leaf as a file of version 2 holds it. */
export function printLeaf({ type, json, parts }: Leaf): Json {
  if (!parts) return type === "text" ? escaped(json as string) : json;
  if (type === "text") return printText(parts);
  return isBytesType(type) ? printBytes(parts) : `<${tagOf(type)}:${printText(parts)}>`;
}

function parseParts(text: string, readLiteral: (text: string) => string): Part[] {
  const parts: Part[] = [];
  let done = 0;
  for (const { 0: whole, 1: encoding, 2: encoded, 3: plain, index } of text.matchAll(IN_TEXT)) {
    parts.push(readLiteral(text.slice(done, index)), {
      variable: encoded ?? plain,
      encoding: encoding as Encoding | undefined,
    });
    done = index + whole.length;
  }
  return [...parts, readLiteral(text.slice(done))].filter((part) => part !== "");
}

const parseText = (text: string): Part[] =>
  parseParts(text, (literal) => byteStringOf(unescaped(literal)));

const MAX_FIELDS_DEPTH = 20;
const BYTES_WANTED = 'base64, or an object with one of "$text", "$base64" and "$fields"';

function parseBytes(json: Json | undefined, path: string, depth = 0): Part[] {
  const decoded = (text: string): string => {
    if (!isBase64(text)) throw wrongValue(path, "base64", text);
    return Buffer.from(text, "base64").toString("latin1");
  };
  const [[form, content] = [], other] = isRecord(json) ? Object.entries(json) : [];
  if (!other && typeof content === "string" && form === "$text") return parseText(content);
  if (!other && typeof content === "string" && form === "$base64")
    return parseParts(content, decoded);
  if (other || form !== "$fields" || !Array.isArray(content) || depth > MAX_FIELDS_DEPTH)
    throw wrongValue(path, BYTES_WANTED, json ?? null);
  return content.map((item): Part => {
    if (typeof item === "string") return decoded(item);
    const [[number = "", inner] = []] = isRecord(item) ? Object.entries(item) : [];
    if (!/^[1-9]\d{0,8}$/.test(number))
      throw wrongValue(`An item of ${path}.$fields`, "base64, or a field by its number", item);
    return { number: Number(number), parts: parseBytes(inner as Json, path, depth + 1) };
  });
}

/** The type that a placeholder such as `<number:<redacted:1>>` names. */
export const typeNamedIn = (text: string): LeafType | undefined =>
  TYPED.exec(text)?.[1] as LeafType | undefined;

export const isBytesWithPlaceholders = (json: Json): boolean =>
  isRecord(json) && /^\$(?:text|base64|fields)$/.test(Object.keys(json).join());

/** The parts of a value in a file. Returns `undefined` for a value that stands for itself. */
export function parseLeaf(
  json: Json,
  type: LeafType,
  version: number,
  path: () => string,
): Part[] | undefined {
  if (json === PLACEHOLDER) return [{}];
  if (version > 1 && isBytesType(type) && isRecord(json)) return parseBytes(json, path());
  if (typeof json !== "string" || !json.includes("<redacted")) return undefined;
  if (version === 1) {
    if (type !== "text" || !json.includes(PLACEHOLDER)) return undefined;
    const parts = json.split(PLACEHOLDER).flatMap((text): Part[] => [{}, byteStringOf(text)]);
    return parts.slice(1).filter((part) => part !== "");
  }
  const [, tag = "text", variable] = TYPED.exec(json) ?? [];
  if (tag === tagOf(type)) return variable === undefined ? parseText(json) : [{ variable }];
  throw kitError(
    `${path()} was recorded as ${tag}, but the schema now says ${type === "other" ? "another type" : type}. Record it anew`,
  );
}
