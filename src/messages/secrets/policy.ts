/** The one policy for what is secret: in a recording, the transcript, failure messages and the report. */
import type { Path, PathPattern, Step } from "../field-paths.js";
import { isContentField, isSecretField, isSecretHeader, MASK } from "./names.js";
import { secretsInCredential, SecretValues } from "./values.js";

/**
 * How secret a value is. `"named"`: `redact` or `debug_redact` names it or what holds it, so it is
 * secret whatever its type. `"guessed"`: its name looks secret, which counts for strings and bytes.
 */
type Level = "public" | "guessed" | "named";

/** A place in a message, and how secret the value there is. */
export class Place {
  constructor(
    readonly policy: SecretPolicy,
    readonly path: Path = [],
    readonly level: Level = "public",
  ) {}

  /** The place one step further in. */
  at(step: Step): Place {
    const path = [...this.path, step];
    return new Place(this.policy, path, this.levelAt(step, path));
  }

  hides(isTextOrBytes: boolean): boolean {
    return this.level === "named" || (this.level === "guessed" && isTextOrBytes);
  }

  private levelAt(step: Step, path: Path): Level {
    const { redact, keep } = this.policy;
    if (this.level === "named" || redact.some((each) => each.matchesAtAnyDepth(path)))
      return "named";
    if (keep.some((each) => each.matches(path))) return "public";
    if (typeof step === "number") return this.level;
    if (step.field?.isSecret) return "named";
    if (isSecretField(step.name)) return "guessed";
    // The fields of a message have names of their own to go by. The entries of a map do not.
    return !step.field || isContentField(step.name) ? this.level : "public";
  }
}

export class SecretPolicy {
  /** The secrets that have been seen, so that their copies are hidden too. */
  readonly values: SecretValues = new SecretValues();
  /** The place of a whole message. */
  readonly root: Place = new Place(this);

  constructor(
    readonly redact: readonly PathPattern[] = [],
    readonly keep: readonly PathPattern[] = [],
  ) {}

  hidesHeader(name: string): boolean {
    if (this.redact.some((each) => each.matchesHeader(name))) return true;
    return isSecretHeader(name) && !this.keep.some((each) => each.matchesHeader(name));
  }

  /** Notes the value of a secret header or field. It is a byte string. */
  learn(name: string, value: string): void {
    for (const secret of secretsInCredential(name, value)) this.values.add(secret);
  }

  /** The text, with a mask over each copy of a secret that has been seen. */
  masked(text: string): string {
    return this.values.replaceIn(text, MASK);
  }
}
