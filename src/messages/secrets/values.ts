/**
 * Finds the copies of known secrets. Texts and bytes are both handled as byte strings: strings with
 * one character for each byte.
 */
import { Buffer, isUtf8 } from "../../platform/index.js";

export const bytesOf = (byteString: string): Buffer => Buffer.from(byteString, "latin1");
export const byteStringOf = (text: string): string => Buffer.from(text).toString("latin1");
export const textOf = (byteString: string): string => bytesOf(byteString).toString();

/** The encodings in which a copy can be written again from the secret. */
export const ENCODINGS = {
  url: (value: string): string => encodeURIComponent(textOf(value)),
  json: (value: string): string => byteStringOf(JSON.stringify(textOf(value)).slice(1, -1)),
  base64: (value: string): string => bytesOf(value).toString("base64"),
};

export type Encoding = keyof typeof ENCODINGS;

/** A copy of a secret. A copy in a form that `ENCODINGS` lacks is a secret of its own. */
export interface Copy {
  value: string;
  encoding?: Encoding;
}

/** A shorter value turns up by chance, so it is not searched for. */
export const MIN_SEARCHED_LENGTH = 6;

const percentEncoded = (character: string): string =>
  `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`;
const unicodeEscaped = (character: string): string =>
  `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;

/** The characters that a value has in a longer base64 text, at each of the three alignments. */
function insideBase64(bytes: Buffer): string[] {
  return [0, 1, 2].map((offset) =>
    Buffer.concat([Buffer.alloc(offset), bytes])
      .toString("base64")
      .slice(Math.ceil((offset * 4) / 3), Math.floor(((offset + bytes.length) * 4) / 3)),
  );
}

/** How other languages' libraries write a value in a URL or in JSON. */
function textVariants(value: string): string[] {
  const strict = value.replace(/[^\w.~-]/g, percentEncoded);
  const urls = [ENCODINGS.url(value), strict, strict.replaceAll("%2F", "/")];
  const json = textOf(ENCODINGS.json(value));
  return [
    ...urls.flatMap((url) => [
      url,
      url.replaceAll("%20", "+"),
      url.replace(/%../g, (code) => code.toLowerCase()),
    ]),
    new URLSearchParams({ "": textOf(value) }).toString().slice(1),
    ...[/[^\0-~]/g, /[<>&]/g].map((some) => byteStringOf(json.replace(some, unicodeEscaped))),
    byteStringOf(json.replaceAll("/", "\\/")),
  ];
}

function otherForms(value: string, isText: boolean): string[] {
  const bytes = bytesOf(value);
  const base64 = [bytes.toString("base64").replace(/=+$/, ""), ...insideBase64(bytes)];
  const hex = bytes.toString("hex");
  const isBase64 = /^[\w+/-]+={0,2}$/.test(value);
  return [
    ...base64.flatMap((text) => [text, text.replaceAll("+", "-").replaceAll("/", "_")]),
    hex,
    hex.toUpperCase(),
    ...(isBase64 ? [Buffer.from(value, "base64").toString("latin1")] : []),
    ...(isText ? textVariants(value) : []),
  ];
}

/** A set of secrets. The time of a search does not depend on how many there are. */
export class SecretValues {
  private readonly copies = new Map<string, Copy>();
  private readonly originals = new Set<string>();
  /** The lengths of the copies that start with the same few bytes, longest first. */
  private readonly lengthsByStart = new Map<string, number[]>();

  get size(): number {
    return this.originals.size;
  }

  [Symbol.iterator](): Iterator<string> {
    return this.originals.values();
  }

  add(value: string): void {
    if (value.length < MIN_SEARCHED_LENGTH || this.originals.has(value)) return;
    this.originals.add(value);
    // It may be known already as an encoded copy of another secret, and then stays one.
    this.addCopy(value, { value });
    const isText = isUtf8(bytesOf(value));
    for (const encoding of isText ? (["url", "json", "base64"] as const) : (["base64"] as const))
      this.addCopy(ENCODINGS[encoding](value), { value, encoding });
    for (const form of otherForms(value, isText)) this.addCopy(form, { value: form });
  }

  /** Cuts a byte string into the copies of secrets and the rest. */
  split(text: string): (string | Copy)[] {
    const parts: (string | Copy)[] = [];
    let done = 0;
    for (let at = 0; this.size > 0 && at + MIN_SEARCHED_LENGTH <= text.length; at++) {
      const length = this.lengthsByStart
        .get(text.slice(at, at + MIN_SEARCHED_LENGTH))
        ?.find((each) => at + each <= text.length && this.copies.has(text.slice(at, at + each)));
      if (length === undefined) continue;
      if (at > done) parts.push(text.slice(done, at));
      parts.push(this.copies.get(text.slice(at, at + length))!);
      done = at + length;
      at = done - 1;
    }
    return done < text.length ? [...parts, text.slice(done)] : parts;
  }

  isIn(byteString: string): boolean {
    return this.split(byteString).some((part) => typeof part !== "string");
  }

  /** An ordinary text with `mask` in place of each copy. */
  replaceIn(text: string, mask: string): string {
    if (this.size === 0) return text;
    const parts = this.split(byteStringOf(text));
    if (parts.every((part) => typeof part === "string")) return text;
    return parts.map((part) => (typeof part === "string" ? textOf(part) : mask)).join("");
  }

  private addCopy(form: string, copy: Copy): void {
    if (form.length < MIN_SEARCHED_LENGTH || this.copies.has(form)) return;
    this.copies.set(form, copy);
    const start = form.slice(0, MIN_SEARCHED_LENGTH);
    const lengths = this.lengthsByStart.get(start) ?? [];
    if (!lengths.includes(form.length))
      this.lengthsByStart.set(
        start,
        [...lengths, form.length].toSorted((a, b) => b - a),
      );
  }
}

/**
 * Cuts a credential into its public and its secret pieces, which take turns. The first is public, as
 * `"Bearer "` or a cookie's name is.
 */
export function splitCredential(name: string, value: string): string[] {
  if (/^set-cookie$/i.test(name)) return value.split(/(?<=(?:^|, )[^\s=;,]{1,100}=)([^;,]+)/);
  if (/^cookie$/i.test(name) && /^[^\s=;]+=[^=]/.test(value))
    return value
      .split(/((?:^|[;,] )[^\s=;,]+=|;\s*$)/)
      .slice(1)
      .concat("");
  const scheme = /^(?:bearer|basic|token|digest|negotiate|api-?key|dpop) +(?=\S)/i.exec(value);
  return [scheme?.[0] ?? "", value.slice(scheme?.[0].length), ""];
}

/** The secrets in a credential: its secret pieces, and the password that `Basic` has encoded. */
export function secretsInCredential(name: string, value: string): string[] {
  const pieces = splitCredential(name, value).filter((_, index) => index % 2 === 1);
  if (!/^basic /i.test(value)) return pieces;
  const login = Buffer.from(pieces[0]!, "base64").toString("latin1");
  const colon = login.indexOf(":");
  // An API key is often sent as the user, with no password.
  const password = login.slice(colon + 1) || login.slice(0, colon);
  return [...pieces, login, password];
}
