import { markAsKits } from "../../../support/errors.js";

/** A place in a `.proto` file. */
export interface Place {
  path: string;
  line: number;
}

export class ProtoError extends Error {
  constructor({ path, line }: Place, cause: string) {
    super(
      `Cannot read ${path}: at line ${line}, ${cause}. If protoc or buf accepts this file, give their output ` +
        'instead ("buf build -o schema.binpb"): to loadService(), or to rpc.connect() as "descriptorSet".',
    );
    markAsKits(this);
  }
}

export interface Token extends Place {
  kind: "word" | "number" | "string" | "symbol" | "end";
  text: string;
}

// prettier-ignore
const TOKEN = new RegExp([
  /(\s+|\/\/[^\n]*|\/\*[^]*?\*\/)/,
  /([a-z_]\w*)/,
  /(0x[\da-f]+|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?f?)(?![\w.])/,
  /("(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*')/,
  /([-+=;:,.(){}<>[\]]|\/(?!\*))/,
].map(({ source }) => source).join("|"), "iy");
const KINDS = ["word", "number", "string", "symbol"] as const;

const ESCAPES: Record<string, number> = {
  a: 7,
  b: 8,
  f: 12,
  n: 10,
  r: 13,
  t: 9,
  v: 11,
  "\\": 92,
  "'": 39,
  '"': 34,
  "?": 63,
};

function bytesOfLiteral(token: Token): Buffer {
  const parts =
    token.text
      .slice(1, -1)
      .match(
        /\\(?:[xX][\da-fA-F]{1,2}|[0-7]{1,3}|u[\da-fA-F]{4}(?:\\u[dD][c-fC-F][\da-fA-F]{2})?|U[\da-fA-F]{8}|.)|[^\\]+/g,
      ) ?? [];
  const pieces = parts.map((part): Buffer => {
    if (!part.startsWith("\\")) return Buffer.from(part);
    const [kind, digits] = [part[1]!, part.slice(2)];
    if (/[0-7]/.test(kind)) return Buffer.of(Number.parseInt(part.slice(1), 8));
    if (digits && /x/i.test(kind)) return Buffer.of(Number.parseInt(digits, 16));
    if (digits && kind === "u") return Buffer.from(JSON.parse(`"${part}"`));
    if (digits && Number.parseInt(digits, 16) <= 0x10ffff)
      return Buffer.from(String.fromCodePoint(Number.parseInt(digits, 16)));
    if (Object.hasOwn(ESCAPES, kind)) return Buffer.of(ESCAPES[kind]!);
    throw new ProtoError(token, `${part} is not a valid escape`);
  });
  return Buffer.concat(pieces);
}

/** A whole number in decimal, octal or hexadecimal. */
export function integerIn(text: string): bigint | undefined {
  if (/^0[0-7]+$/.test(text)) return BigInt(`0o${text.slice(1)}`);
  return /^(?:0x[\da-f]+|0|[1-9]\d*)$/i.test(text) ? BigInt(text) : undefined;
}

export class Tokens {
  private readonly all: Token[] = [];
  private index = 0;

  constructor(path: string, text: string) {
    let line = 1;
    for (let at = 0; at < text.length; at = TOKEN.lastIndex) {
      TOKEN.lastIndex = at;
      const match = TOKEN.exec(text);
      if (!match)
        throw new ProtoError(
          { path, line },
          `${JSON.stringify(text.slice(at, at + 12).split("\n")[0])} is not understood`,
        );
      const kind = KINDS.find((_, index) => match[index + 2] !== undefined);
      if (kind) this.all.push({ kind, text: match[0], path, line });
      else line += match[0].split("\n").length - 1;
    }
    this.all.push({ kind: "end", text: "the end of the file", path, line });
  }

  peek(ahead = 0): Token {
    return this.all[Math.min(this.index + ahead, this.all.length - 1)]!;
  }

  next(): Token {
    const token = this.peek();
    this.index++;
    return token;
  }

  /** Takes the next token if it is this one. */
  accept(text: string): boolean {
    const fits = this.peek().text === text;
    if (fits) this.index++;
    return fits;
  }

  expect(text: string): void {
    if (!this.accept(text)) throw this.unexpected(`"${text}"`);
  }

  unexpected(wanted: string): ProtoError {
    const token = this.peek();
    return new ProtoError(
      token,
      `expected ${wanted}, but found ${token.kind === "end" ? token.text : `"${token.text}"`}`,
    );
  }

  word(what = "a name"): string {
    if (this.peek().kind !== "word") throw this.unexpected(what);
    return this.next().text;
  }

  /** A dotted name, perhaps with a dot before it. */
  name(what?: string): string {
    let name = (this.accept(".") ? "." : "") + this.word(what);
    while (this.accept(".")) name += `.${this.word()}`;
    return name;
  }

  integer(): number {
    const sign = this.accept("-") ? -1 : 1;
    const value = integerIn(this.peek().text);
    if (value === undefined) throw this.unexpected("a whole number");
    this.index++;
    return sign * Number(value) + 0;
  }

  /** Literals in a row are one. */
  bytes(): Buffer {
    if (this.peek().kind !== "string") throw this.unexpected("a string");
    const pieces: Buffer[] = [];
    while (this.peek().kind === "string") pieces.push(bytesOfLiteral(this.next()));
    return Buffer.concat(pieces);
  }
}
