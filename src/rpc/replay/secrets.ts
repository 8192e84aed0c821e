import { type Json, PLACEHOLDER } from "../../messages/json/names.js";

/** A shorter value turns up by chance, and masking it there would spoil the recording. */
const SHORTEST = 6;
const BLOT = 0x1a;
const BLOTS = new RegExp(`${String.fromCharCode(BLOT)}{${SHORTEST},}`, "g");

/** The values that were redacted somewhere, so that their copies elsewhere are too. */
export class SeenSecrets {
  private readonly texts = new Set<string>();
  private patterns: Buffer[] | undefined;

  readonly add = (value: Json): void => {
    if (typeof value === "object") return Object.values(value ?? {}).forEach(this.add);
    if (typeof value !== "string" || value.length < SHORTEST || this.texts.has(value)) return;
    this.texts.add(value);
    this.patterns = undefined;
  };

  /** As in "Bearer …" and "id=…; theme=dark", only a part may be echoed. */
  addHeader(name: string, value: string): void {
    this.add(value);
    if (!/authorization|cookie/.test(name)) return;
    // What follows the first pair of a Set-Cookie are its attributes.
    for (const part of value.split(";", name === "set-cookie" ? 1 : undefined))
      this.add(part.trim().replace(/^(?:\w+ |[^=]+=(?=[^=]))/, ""));
  }

  /** A copy with each secret blotted out. It has the same length, so it is still a message. */
  blotBytes(bytes: Uint8Array): Buffer {
    // The JSON of a bytes field is base64, and a text may be sent as that.
    this.patterns ??= [...this.texts]
      .flatMap((text) => [
        Buffer.from(text),
        Buffer.from(text, "base64"),
        Buffer.from(Buffer.from(text).toString("base64")),
      ])
      .filter((pattern) => pattern.length >= SHORTEST)
      .toSorted((a, b) => b.length - a.length);
    const copy = Buffer.from(bytes);
    for (const pattern of this.patterns)
      for (let at = copy.indexOf(pattern); at >= 0; at = copy.indexOf(pattern, at + pattern.length))
        copy.fill(BLOT, at, at + pattern.length);
    return copy;
  }

  blotText(text: string): string {
    return this.blotBytes(Buffer.from(text)).toString().replace(BLOTS, PLACEHOLDER);
  }
}

/** Turns the blots in a message's texts into placeholders. */
export function withPlaceholders(json: Json): Json {
  if (typeof json === "string") return json.replace(BLOTS, PLACEHOLDER);
  if (json === null || typeof json !== "object") return json;
  if (Array.isArray(json)) return json.map(withPlaceholders);
  return Object.fromEntries(
    Object.entries(json).map(([key, value]) => [
      key.replace(BLOTS, PLACEHOLDER),
      withPlaceholders(value),
    ]),
  );
}
