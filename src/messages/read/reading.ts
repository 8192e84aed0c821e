/** What all the converters to the one form share. */
import { inspect } from "node:util";
import type { Condition, Dialect, Form, Opened } from "../form.js";
import type { Shape, Style } from "../shape.js";
import { type Fields, isAsymmetric, isRegExp } from "../values.js";

export interface Reading {
  /** What was received is taken as it is. What a user wrote is checked. */
  use: "send" | "pattern" | "received";
  dialect: Dialect;
  style: Style;
  /** The outermost message's type. */
  root?: Shape;
  depth: number;
}

/** Far past what protobuf's own parsers take, and well within the stack. */
export const DEEPEST = 500;

export function checkDepth(depth: number): void {
  if (depth <= DEEPEST) return;
  throw new RangeError(
    `The value is nested more than ${DEEPEST} levels deep, which is the limit, or it holds itself.`,
  );
}

export function deeper(reading: Reading): Reading {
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
export class Misfit extends TypeError {
  private readonly steps: (string | number)[] = [];

  constructor(
    private problem: string,
    /** `problem` still lacks the name of the field that it speaks of. */
    private needsSubject = false,
  ) {
    super(needsSubject ? `The value ${problem}` : problem);
  }

  static wanting(wanted: string, got: unknown, advice = ""): Misfit {
    const shown = inspect(got, { depth: 0, breakLength: Infinity, maxStringLength: 80 });
    return new Misfit(`takes ${wanted}, but got ${shown.slice(0, 200)}.${advice}`, true);
  }

  under(step: string | number, subject?: string): this {
    this.steps.unshift(step);
    if (this.needsSubject && subject) {
      this.problem = `${subject} ${this.problem}`;
      this.needsSubject = false;
    }
    const problem = this.needsSubject ? `it ${this.problem}` : this.problem;
    this.message = `${this.steps.reduce(pathTo, "")}: ${problem}`;
    return this;
  }
}

/** Converts one part of a value, and notes where that part is if it does not fit. */
export function atStep<T>(step: string | number, convert: () => T): T {
  try {
    return convert();
  } catch (error) {
    throw error instanceof Misfit ? error.under(step) : error;
  }
}

export function openMessage(value: Fields, { dialect }: Reading): Opened {
  return dialect.open(value) ?? { fields: value };
}

/** Asks only that a value is there. */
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
  { use }: Reading,
  { item, whole }: Samples = {},
): Condition | undefined {
  if (use === "received" || typeof source !== "object") return undefined;
  if (!isRegExp(source) && !isAsymmetric(source)) return undefined;
  if (use === "send") throw Misfit.wanting("a value", source, " A matcher cannot be sent.");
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
