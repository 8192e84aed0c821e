import type { Recording } from "../recording.js";
import type { Lookup } from "../trees/fill.js";

/** The values that a recording's variables have in one replay. */
export class Variables {
  readonly values: Map<string, string> = new Map();
  private readonly byValue = new Map<string, string>();

  /** A variable that comes from the server has its stand-in for a value. */
  constructor({ origins }: Recording) {
    const fromServer = [...origins].filter(([, { side }]) => side === "response");
    this.add(new Map(fromServer.map(([variable, { standIn }]) => [variable, standIn])));
  }

  readonly get: Lookup = (variable) => this.values.get(variable);

  variableWith(value: string): string | undefined {
    return this.byValue.get(value);
  }

  add(values: ReadonlyMap<string, string>): void {
    for (const [variable, value] of values) {
      this.values.set(variable, value);
      this.byValue.set(value, variable);
    }
  }

  remove(values: ReadonlyMap<string, string>): void {
    for (const [variable, value] of values) {
      this.values.delete(variable);
      this.byValue.delete(value);
    }
  }
}
