/** Makes texts for a `pattern` rule. Its syntax is RE2's, and fast-check reads JavaScript's. */
import type { Arbitrary } from "fast-check";
import { fastCheck } from "./values.js";

/** Some of the characters of each named class. protovalidate has the last word on each text. */
const CLASSES: Record<string, string> = {
  alnum: "a-zA-Z0-9",
  alpha: "a-zA-Z",
  ascii: " -~",
  blank: " \\t",
  digit: "0-9",
  graph: "!-~",
  lower: "a-z",
  print: " -~",
  punct: "!-/",
  space: " \\t",
  upper: "A-Z",
  word: "\\w",
  xdigit: "0-9a-fA-F",
  L: "a-zA-Zé",
  Ll: "a-zé",
  Lu: "A-ZÉ",
  M: "\\u0301",
  N: "0-9",
  Nd: "0-9",
  P: "!,.",
  S: "+<=",
  Z: " ",
  Zs: " ",
  Latin: "a-zA-Z",
  Greek: "α-ω",
  Cyrillic: "а-я",
  Han: "一-十",
};

const TOKEN =
  /\\Q(?<quoted>.*?)(?:\\E|$)|\\(?<negation>[pP])(?:\{(?<long>\w+)\}|(?<short>\w))|\\x\{(?<hex>\w{1,4})\}|\[:(?<posix>\w+):\]|\(\?[imsU-]+[:)]|\(\?P?<\w+>|\\.|\[\^?\]?|./gs;

/** The same pattern for JavaScript, or a narrower one. Flags are dropped, which only narrows it. */
function translate(pattern: string): string {
  let isInClass = false;
  const translateToken = ({ 0: token, groups = {} }: RegExpExecArray): string => {
    const { quoted, negation, long, short, hex, posix } = groups;
    if (quoted !== undefined) return quoted.replace(/[^\w\s]/g, "\\$&");
    if (hex) return `\\u${hex.padStart(4, "0")}`;
    const members = CLASSES[long ?? short ?? posix ?? ""];
    if (members) return isInClass ? members : `[${negation === "P" ? "^" : ""}${members}]`;
    if (isInClass) {
      isInClass = token !== "]";
      return token;
    }
    isInClass = token.startsWith("[");
    if (token.startsWith("(?")) return token.endsWith(")") ? "" : "(?:";
    // The whole text is made from the pattern, so it needs no anchors.
    return /^(?:\\[AzbB]|[$^])$/.test(token) ? "" : token.replace(/(?<=^\[\^?)\]/, "\\]");
  };
  return [...pattern.matchAll(TOKEN)].map(translateToken).join("");
}

/** Returns `undefined` for a pattern that fast-check cannot use. Other values may still fit it. */
export function textsMatching(pattern: string): Arbitrary<string> | undefined {
  try {
    return fastCheck()
      .stringMatching(new RegExp(`^(?:${translate(pattern)})$`))
      .map((text) => text.replace(/\p{Surrogate}/gu, "a"));
  } catch {
    return undefined;
  }
}
