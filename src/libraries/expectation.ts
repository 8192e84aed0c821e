import { compare } from "../messages/compare/compare.js";
import type { Difference } from "../messages/compare/difference.js";
import type { Form } from "../messages/form.js";
import { asWritten, printForm } from "../messages/print/print.js";
import { readMessage } from "../messages/read/read.js";
import type { Shape } from "../messages/shape.js";
import { hasFields } from "../messages/values.js";
import { messageAdapter } from "./message-adapter.js";

const typeNameOf = (value: unknown): string | undefined =>
  hasFields(value) ? messageAdapter.open(value)?.typeName : undefined;

/** A message that a user expects. It is converted once for each type that it is compared with. */
export class Expectation {
  private readonly forms = new Map<Shape | undefined, Form>();
  private readonly typeName: string | undefined;

  constructor(
    private readonly written: unknown,
    private readonly exact = false,
  ) {
    this.typeName = typeNameOf(written);
  }

  /** Throws if no message of this type could be as expected. */
  formFor(shape: Shape | undefined): Form {
    let form = this.forms.get(shape);
    if (!form)
      this.forms.set(shape, (form = readMessage(this.written, shape, "pattern", messageAdapter)));
    return form;
  }

  differences(received: Form): Difference[] {
    const typeName = this.typeName && typeNameOf(received.source);
    if (typeName && typeName !== this.typeName && received.shape?.role !== "any")
      return [{ path: "", note: `is a ${typeName}, not a ${this.typeName}` }];
    return compare(this.formFor(received.shape), received, this.exact);
  }

  toString(): string {
    return printForm(asWritten(this.written, messageAdapter));
  }
}
