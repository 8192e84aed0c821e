/** The state that is passed down while a value is converted to a `Form`. */
import { inspect } from "../../platform/index.js";
import { kitRangeError, markAsKits } from "../../support/errors.js";
import type { Condition, MessageAdapter, Form, UnwrappedMessage } from "../form.js";
import type { Shape, LibraryConventions } from "../shape.js";
import { type Fields, isAsymmetric, isRegExp } from "../values.js";

export interface ReadContext {
  /** What the value is for. A received value is taken as it is, and one that a user wrote is checked. */
  use: "send" | "pattern" | "received";
  adapter: MessageAdapter;
  style: LibraryConventions;
  /** The outermost message's type. */
  root?: Shape;
  depth: number;
}

/** Far past what protobuf's own parsers take, and well within the stack. */
export const MAX_DEPTH = 500;

export function checkDepth(depth: number): void {
  if (depth <= MAX_DEPTH) return;
  throw kitRangeError(
    `The value is nested more than ${MAX_DEPTH} levels deep, which is the limit, or it holds itself.`,
  );
}

export function deeper(reading: ReadContext): ReadContext {
  checkDepth(reading.depth + 1);
  return { ...reading, depth: reading.depth + 1 };
}

/** A string is a field or a map's key, and a number is an index. */
export function pathTo(path: string, step: string | number): string {
  if (typeof step === "number") return `${path}[${step}]`;
  if (!/^[$a-z_][\w$]*$/i.test(step)) return `${path}[${JSON.stringify(step)}]`;
  return path ? `${path}.${step}` : step;
}

/** A value that cannot be converted. Its path is collected on the way out. */
export class ConversionError extends TypeError {
  // Private fields and static methods, since Vitest prints every other member of an error.
  readonly #steps: (string | number)[] = [];
  #problem: string;
  /** True if the problem does not start with the name of its field yet. */
  #lacksFieldName: boolean;

  constructor(problem: string, lacksFieldName = false) {
    super(lacksFieldName ? `The value ${problem}` : problem);
    this.#problem = problem;
    this.#lacksFieldName = lacksFieldName;
    markAsKits(this);
  }

  static expecting(wanted: string, got: unknown, advice = ""): ConversionError {
    const shown = inspect(got, { depth: 0, breakLength: Infinity, maxStringLength: 80 });
    return new ConversionError(`takes ${wanted}, but got ${shown.slice(0, 200)}.${advice}`, true);
  }

  static atPath(error: ConversionError, step: string | number, subject?: string): ConversionError {
    error.#steps.unshift(step);
    if (error.#lacksFieldName && subject) {
      error.#problem = `${subject} ${error.#problem}`;
      error.#lacksFieldName = false;
    }
    const problem = error.#lacksFieldName ? `it ${error.#problem}` : error.#problem;
    error.message = `${error.#steps.reduce(pathTo, "")}: ${problem}`;
    return error;
  }
}

/** Converts one part of a value, and notes where that part is if it does not fit. */
export function atStep<T>(step: string | number, convert: () => T): T {
  try {
    return convert();
  } catch (error) {
    throw error instanceof ConversionError ? ConversionError.atPath(error, step) : error;
  }
}

export function openMessage(value: Fields, { adapter }: ReadContext): UnwrappedMessage {
  return adapter.open(value) ?? { fields: value };
}

/** A condition that any value meets, unless it is unset. */
export const present = (source: unknown): Condition => ({
  kind: "test",
  source,
  test: (received) => received.kind !== "unset",
});

/** How to convert the samples of the asymmetric matchers that hold patterns. */
interface Samples {
  item?(sample: unknown): Form;
  whole?(sample: unknown): Form;
}

/** The form of a RegExp or an asymmetric matcher. `undefined` for any other value. */
export function readCondition(
  source: unknown,
  { use }: ReadContext,
  { item, whole }: Samples = {},
): Condition | undefined {
  if (use === "received" || typeof source !== "object") return undefined;
  if (!isRegExp(source) && !isAsymmetric(source)) return undefined;
  if (use === "send")
    throw ConversionError.expecting("a value", source, " A matcher cannot be sent.");
  if (isRegExp(source)) {
    const test = (received: Form): boolean =>
      [received.source, received.kind === "scalar" && (received.label ?? received.value)].some(
        (text) => typeof text === "string" && text.search(source) >= 0,
      );
    return { kind: "test", source, test };
  }

  const { sample, inverse } = source as { sample?: unknown; inverse?: boolean };
  const name = "sample" in source ? String(source).replace("Not", "") : "";
  const common = { source, isInverse: inverse === true };
  if (item && name === "ArrayContaining" && Array.isArray(sample)) {
    const samples = sample.map((each, index) => atStep(index, () => item(each)));
    return { ...common, kind: "containing", samples };
  }
  if (item && name === "ArrayOf") return { ...common, kind: "each", samples: [item(sample)] };
  if (whole && name === "ObjectContaining")
    return { ...common, kind: "partial", samples: [whole(sample)] };
  return { kind: "test", source, test: (received) => source.asymmetricMatch(received.source) };
}
