/** Replaces the secrets of a conversation with numbered placeholders. */
import type { Path } from "../../../messages/field-paths.js";
import type { Place, SecretPolicy } from "../../../messages/secrets/policy.js";
import {
  bytesOf,
  type Copy,
  secretsInCredential,
  SecretValues,
  splitCredential,
  textOf,
} from "../../../messages/secrets/values.js";
import { DELIMITED, WireReader } from "../../../messages/wire/wire.js";
import type { Side } from "../file/format.js";
import { isDistinctive } from "../recording.js";
import { headersIn } from "../trees/headers.js";
import { isReadable } from "../trees/placeholders.js";
import {
  contentOf,
  isBytesType,
  isTextOrBytes,
  type Leaf,
  leafOf,
  leavesOf,
  type Member,
  type Part,
  type Slot,
  type Tree,
} from "../trees/tree.js";

/** A message, a set of headers or a status message, with when it was seen. */
export interface Piece {
  tree: Tree;
  side: Side;
  time: number;
  isHeaders?: boolean;
  /** What comes before its fields' paths in the notice, such as `status.details`. */
  prefix?: string;
}

/** A variable's real value, and the times at which it first appeared. Each is `Infinity` if it never did. */
export interface Appearances {
  value: string;
  request: number;
  response: number;
  /** In a response that has not issued it, as far as the kit can tell. */
  mention: number;
}

export const sideOf = ({ request, response }: Appearances): Side =>
  request < response ? "request" : "response";

/** One value of a piece. */
interface ValueInPiece {
  leaf: Leaf;
  piece: Piece;
  /** The field's path or the header's name, for the notice. */
  label(): string;
  isSecret: boolean;
  isKey?: boolean;
}

/** A path as `redact` and `keep` take it. A key that holds a secret is written as "*". */
function labelOf(path: Path, prefix: string | undefined): string {
  const steps = path.filter((step) => typeof step !== "number") as Member[];
  return [prefix, ...steps.map(({ name, key }) => (key?.parts ? "*" : name))]
    .filter(Boolean)
    .join(".");
}

function spotsInMessage(tree: Tree, place: Place, piece: Piece, spots: ValueInPiece[]): void {
  const add = (leaf: Leaf, isSecret: boolean, isKey?: boolean): void =>
    void spots.push({
      leaf,
      piece,
      isSecret,
      isKey,
      label: () => labelOf(place.path, piece.prefix),
    });
  if (tree.kind === "leaf")
    add(tree, tree.type !== "other" && place.hides(isTextOrBytes(tree.type)));
  else if (tree.kind === "list")
    for (const [index, item] of tree.items.entries())
      spotsInMessage(item, place.at(index), piece, spots);
  else
    for (const member of tree.members) {
      if (member.key) add(member.key, place.level === "named", true);
      spotsInMessage(member.value, place.at(member), piece, spots);
    }
}

/** An empty value stays as it is, so that paging by a redacted token still ends. */
const isEmpty = ({ json, type }: Leaf): boolean => !json || (type === "number" && json === "0");

/** Serialized protobuf as its fields, each with its own bytes. Returns `undefined` for anything else. */
function fieldsIn(
  content: string,
): { number: number; whole: string; inner?: string }[] | undefined {
  const fields = [];
  try {
    for (const reader = new WireReader(bytesOf(content)); reader.hasMore;) {
      const start = reader.position;
      const [number, wireType] = reader.tag();
      const value = reader.skip(wireType);
      const inner = wireType === DELIMITED ? value.toString("latin1") : undefined;
      fields.push({ number, whole: content.slice(start, reader.position), inner });
    }
  } catch {
    return undefined;
  }
  return fields;
}

const MAX_FIELDS_DEPTH = 16;

export class Redaction {
  /** What was hidden because of its name, and where copies of that were hidden. */
  readonly hidden = {
    fields: new Set<string>(),
    headers: new Set<string>(),
    copies: new Set<string>(),
  };
  /** The secret fields and headers whose copies were not searched for. */
  readonly tooShort: Set<string> = new Set();
  readonly variables: Map<string, Appearances> = new Map();
  private readonly values = new SecretValues();
  private readonly numbers = new Map<string, string>();

  /** `earlier` has the real values of the variables that the file has already, and `lastNumber` their highest. */
  constructor(
    private readonly policy: SecretPolicy,
    earlier: ReadonlyMap<string, string> = new Map(),
    private lastNumber = 0,
  ) {
    for (const [variable, value] of earlier) this.numbers.set(value, variable);
    for (const value of [...earlier.values(), ...policy.values]) this.values.add(value);
  }

  /** Returns the leaves their placeholders. They are numbered in the order of `pieces`. */
  redact(pieces: readonly Piece[]): void {
    const spots = pieces
      .flatMap((piece) => this.spotsIn(piece))
      .filter(({ leaf }) => !leaf.parts && !isEmpty(leaf));
    for (const spot of spots) if (spot.isSecret && !spot.isKey) this.learn(spot);
    for (const spot of spots) {
      const parts = spot.isSecret ? this.hideWhole(spot) : this.hideCopies(spot);
      if (!parts.some((part) => typeof part !== "string")) continue;
      spot.leaf.parts = parts;
      const kind = !spot.isSecret ? "copies" : spot.piece.isHeaders ? "headers" : "fields";
      this.hidden[kind].add(spot.label());
      const isShort = isTextOrBytes(spot.leaf.type) && !this.values.isIn(contentOf(spot.leaf));
      if (isShort && !spot.isKey) this.tooShort.add(spot.label());
    }
  }

  private spotsIn(piece: Piece): ValueInPiece[] {
    const spots: ValueInPiece[] = [];
    if (!piece.isHeaders) spotsInMessage(piece.tree, this.policy.root, piece, spots);
    else
      for (const { name, value } of headersIn(piece.tree))
        for (const { leaf } of leavesOf(value))
          spots.push({ leaf, piece, label: () => name, isSecret: this.policy.hidesHeader(name) });
    return spots;
  }

  private learn(spot: ValueInPiece): void {
    const { leaf } = spot;
    if (leaf.type === "enum" || leaf.type === "bool") return;
    const content = contentOf(leaf);
    const secrets = leaf.type === "text" ? secretsInCredential(spot.label(), content) : [content];
    for (const secret of secrets) this.values.add(secret);
  }

  private hideWhole(spot: ValueInPiece): Part[] {
    const { leaf } = spot;
    const content = contentOf(leaf);
    const whole = (value: string): Slot => {
      const [first, second] = this.values.split(value);
      return this.slotFor(typeof first === "object" && !second ? first : { value }, spot);
    };
    if (spot.isKey && !this.values.isIn(content)) {
      // A key is often a name that the client's code has too, so the client need not send a server's back.
      const isClients = spot.piece.side === "request" || this.numbers.has(`request key ${content}`);
      return [
        this.slotFor(
          { value: content },
          spot,
          `${isClients ? "request" : "response"} key ${content}`,
        ),
      ];
    }
    if (isBytesType(leaf.type)) return [whole(content)];
    if (leaf.type === "text") {
      const pieces = splitCredential(spot.label(), content);
      if (pieces.length < 2) return [whole(content)];
      return pieces.flatMap((piece, index) => {
        if (piece === "") return [];
        return index % 2 === 1 ? [whole(piece)] : this.withCopiesHidden(piece, spot);
      });
    }
    // Two fields hold the same small number by chance.
    const identity = this.values.isIn(content) ? content : `${spot.label()} = ${content}`;
    return [this.slotFor({ value: content }, spot, identity)];
  }

  private hideCopies(spot: ValueInPiece): Part[] {
    const { leaf } = spot;
    if (this.values.size === 0 || !isSearched(leaf)) return [];
    const content = contentOf(leaf);
    if (leaf.type === "text") return this.withCopiesHidden(content, spot);
    if (isBytesType(leaf.type)) return this.inBytes(content, spot, leaf.type === "wire", 0);
    const [first, second] = this.values.split(content);
    const isWhole = typeof first === "object" && !second && !first.encoding;
    return isWhole ? [this.slotFor(first, spot)] : [];
  }

  private withCopiesHidden(content: string, spot: ValueInPiece): Part[] {
    return this.values
      .split(content)
      .map((part) => (typeof part === "string" ? part : this.slotFor(part, spot)));
  }

  /** Serialized protobuf is taken apart, so that it stays readable when a placeholder changes a length. */
  private inBytes(content: string, spot: ValueInPiece, isMessage: boolean, depth: number): Part[] {
    const count = (text = ""): number =>
      this.values.split(text).filter((part) => typeof part !== "string").length;
    const copies = count(content);
    const mayBeMessage =
      copies > 0 &&
      depth < MAX_FIELDS_DEPTH &&
      (isMessage || !isReadable(content) || content.startsWith("\n"));
    const fields = mayBeMessage ? fieldsIn(content) : undefined;
    if (!fields || fields.reduce((sum, { inner }) => sum + count(inner), 0) < copies)
      return this.withCopiesHidden(content, spot);
    return fields.map(({ number, whole, inner }) =>
      count(inner) > 0 ? { number, parts: this.inBytes(inner!, spot, false, depth + 1) } : whole,
    );
  }

  private slotFor({ value, encoding }: Copy, spot: ValueInPiece, identity = value): Slot {
    if (!this.numbers.has(identity)) this.numbers.set(identity, String(++this.lastNumber));
    const variable = this.numbers.get(identity)!;
    const { side, time, prefix } = spot.piece;
    const seen = this.variables.get(variable) ?? {
      value,
      request: Infinity,
      response: Infinity,
      mention: Infinity,
    };
    // A response may mention "postgres" before the client logs in with that password, which it had all along.
    const isMention =
      side === "response" &&
      !spot.isSecret &&
      (prefix === "status.message" || !isDistinctive(leafOf("text", textOf(value))));
    const kind = isMention ? "mention" : side;
    this.variables.set(variable, { ...seen, [kind]: Math.min(seen[kind], time) });
    return { variable, encoding };
  }
}

/** An enum's names and a type's URL come from the schema, so they tell nothing. */
const isSearched = ({ type }: Leaf): boolean =>
  type !== "other" && type !== "enum" && type !== "bool";
