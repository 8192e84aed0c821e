/** Options as they are written. What they mean is known only once all types are. */
import { type Place, ProtoError, type Tokens } from "./tokens.js";

export interface OptionName {
  name: string;
  isExtension: boolean;
}

export type OptionValue =
  | { kind: "word" | "number"; text: string; isNegative: boolean }
  | { kind: "string"; bytes: Buffer }
  | { kind: "message"; entries: [OptionName, OptionValue][] };

export interface WrittenOption extends Place {
  names: OptionName[];
  value: OptionValue;
}

const MAX_DEPTH = 100;

/** The text format of a message, after its opening bracket. */
function parseEntries(tokens: Tokens, close: string, depth: number): OptionValue {
  const entries: [OptionName, OptionValue][] = [];
  while (!tokens.accept(close)) {
    const isExtension = tokens.accept("[");
    let name = isExtension ? tokens.name() : tokens.word("a field's name");
    if (isExtension) {
      while (tokens.accept("/")) name += `/${tokens.name()}`;
      tokens.expect("]");
    }
    tokens.accept(":");
    const add = (): void => void entries.push([{ name, isExtension }, parseValue(tokens, depth)]);
    if (!tokens.accept("[")) {
      add();
    } else if (!tokens.accept("]")) {
      do add();
      while (tokens.accept(","));
      tokens.expect("]");
    }
    if (!tokens.accept(",")) tokens.accept(";");
  }
  return { kind: "message", entries };
}

function parseValue(tokens: Tokens, depth: number): OptionValue {
  if (depth > MAX_DEPTH)
    throw new ProtoError(tokens.peek(), `an option is nested more than ${MAX_DEPTH} levels deep`);
  if (tokens.accept("{")) return parseEntries(tokens, "}", depth + 1);
  if (tokens.accept("<")) return parseEntries(tokens, ">", depth + 1);
  if (tokens.peek().kind === "string") return { kind: "string", bytes: tokens.bytes() };
  const isNegative = tokens.accept("-");
  if (!isNegative) tokens.accept("+");
  const { kind } = tokens.peek();
  if (kind !== "word" && kind !== "number") throw tokens.unexpected("a value");
  return { kind, text: tokens.next().text, isNegative };
}

/** `name = value`. */
export function parseOption(tokens: Tokens): WrittenOption {
  const { path, line } = tokens.peek();
  const names: OptionName[] = [];
  do {
    const isExtension = tokens.accept("(");
    names.push({
      name: isExtension ? tokens.name() : tokens.word("an option's name"),
      isExtension,
    });
    if (isExtension) tokens.expect(")");
  } while (tokens.accept("."));
  tokens.expect("=");
  return { path, line, names, value: parseValue(tokens, 0) };
}

/** `[name = value, …]`, if that comes next. */
export function parseOptionList(tokens: Tokens): WrittenOption[] {
  const options: WrittenOption[] = [];
  if (!tokens.accept("[")) return options;
  do options.push(parseOption(tokens));
  while (tokens.accept(","));
  tokens.expect("]");
  return options;
}
