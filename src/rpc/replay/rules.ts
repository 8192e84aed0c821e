/** What the options say about the values of a call: which do not count, and which are never written. */
import { type Path, type PathPattern, pathPatterns } from "../../messages/field-paths.js";
import { isTraceHeader } from "../../messages/secrets/names.js";
import { SecretPolicy } from "../../messages/secrets/policy.js";
import { kitTypeError } from "../../support/errors.js";
import { badArgument } from "../../support/options.js";
import { isTransportHeader } from "./file/format.js";

/** Which values of a recorded call do not count in matching, and which are secret. */
export interface RuleOptions {
  /** Field paths, such as `"page.token"` or `"items.*.id"`, that do not count in matching. */
  ignore?: readonly string[];
  /** Field paths and header names whose values are never written. A name with no dots applies at any depth. */
  redact?: readonly string[];
  /** Field paths and header names to write as they are, although their names look secret. */
  keep?: readonly string[];
}

/** Version 1 left these fields out of matching, whatever their type. Its files still replay that way. */
const SECRET_IN_VERSION_1 =
  /^(?:authorization|cookie|token|jwt)$|passw(?:or)?d|secret|credential|(?:api|private)_?key|(?:access|refresh|auth|id|session|bearer)_?token/i;

function headerNames(given: unknown = []): string[] {
  if (
    !Array.isArray(given) ||
    !given.every((name) => typeof name === "string" && /^[\w.~-]+$/.test(name))
  )
    throw badArgument('The option "matchMetadata"', "an array of header names", given);
  const names = given.map((name: string) => name.toLowerCase());
  const unrecorded = names.find(isTransportHeader);
  if (unrecorded)
    throw kitTypeError(
      `matchMetadata names "${unrecorded}", which belongs to the protocol and is never recorded. Remove it.`,
    );
  return names;
}

export class Rules {
  readonly policy: SecretPolicy;
  readonly ignore: readonly PathPattern[];
  /** The request headers that must be equal, in lower case. */
  readonly matchMetadata: readonly string[];

  constructor(options: RuleOptions & { matchMetadata?: readonly string[] }) {
    this.ignore = pathPatterns("ignore", options.ignore);
    this.policy = new SecretPolicy(
      pathPatterns("redact", options.redact),
      pathPatterns("keep", options.keep),
    );
    this.matchMetadata = headerNames(options.matchMetadata);
  }

  /** Whether the value at `path` does not count, in a file of this version. */
  ignores(path: Path, version: number): boolean {
    const isIn = (list: readonly PathPattern[]): boolean => list.some((each) => each.matches(path));
    if (isIn(this.ignore)) return true;
    if (version > 1) return false;
    const step = path.at(-1)!;
    const looksSecret =
      typeof step !== "number" &&
      (step.field?.isSecret || SECRET_IN_VERSION_1.test(step.field?.jsonName ?? step.name));
    return isIn(this.policy.redact) || (looksSecret && !isIn(this.policy.keep));
  }

  /** The upstream's own credentials are in no recorded call, but a response may repeat them. */
  learnFromUpstream(headers: Headers): void {
    for (const [name, value] of headers) {
      if (!this.policy.hidesHeader(name)) continue;
      const isBinary = name.endsWith("-bin");
      this.policy.learn(name, isBinary ? Buffer.from(value, "base64").toString("latin1") : value);
    }
  }

  ignoresHeader(name: string): boolean {
    return this.ignore.some((each) => each.matchesHeader(name));
  }

  /** A trace's id is new in every run. It is left out of the file, but it is not a secret. */
  leavesOutHeader(name: string): boolean {
    return (
      isTraceHeader(name) &&
      !this.policy.hidesHeader(name) &&
      !this.matchMetadata.includes(name) &&
      !this.policy.keep.some((each) => each.matchesHeader(name))
    );
  }
}
