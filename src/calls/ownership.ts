import { messageAdapter } from "../libraries/message-adapter.js";
import { compare } from "../messages/compare/compare.js";
import { copyMessage } from "../messages/copy.js";
import { UNSET } from "../messages/form.js";
import { asWritten, printForm } from "../messages/print/print.js";
import { sameBytes } from "../messages/values.js";
import { isDeepStrictEqual } from "../platform/index.js";
import { type CallSite, callSite, pointAt } from "../support/call-site.js";
import { kitError } from "../support/errors.js";
import { Queue } from "../support/queue.js";
import type { RpcLog } from "./rpc-log.js";

interface Sent {
  message: unknown;
  copy: unknown;
  index: number;
}

/** Strict mode watches this many of a call's latest messages. */
const MAX_WATCHED = 10_000;

/** Notices a message of one call that changes after it was handed over. It only observes. */
export class OwnershipCheck {
  private readonly waiting = new Queue<Sent>();
  private readonly watched: Queue<Sent> | undefined;
  private count = 0;
  private reported = false;
  private site: CallSite | undefined;

  constructor(
    private readonly log: RpcLog,
    private readonly method: string,
    private readonly role: "Request" | "Response",
    private readonly serialize: (message: any) => Uint8Array,
  ) {
    if (log.checks.ownership === "strict") this.watched = new Queue();
  }

  /** The user's code has handed over `message`. With `queued`, the library serializes it later. */
  sent(message: unknown, queued: boolean): void {
    const sent = { message, copy: copyMessage(message), index: this.count++ };
    // A stack trace for every message would be too slow. That of the second message points into the user's loop.
    if (sent.index === 1) this.site = callSite();
    if (queued) this.waiting.push(sent);
    this.watched?.push(sent);
    if (this.watched && this.watched.length > MAX_WATCHED)
      this.verifyStrictly(this.watched.shift()!);
  }

  /** `message` is being serialized now. Returns a copy of it, if we have one that is still true. */
  checkAtSerialization(message: unknown): unknown {
    if (this.waiting.length === 0 || this.waiting.peek()!.message !== message) return undefined;
    const sent = this.waiting.shift()!;
    if (sameData(sent.copy, message)) return sent.copy;
    this.report(sent, "the wire carried", "grpc-js serializes a message later than write().");
    return undefined;
  }

  ended(): void {
    while (this.watched && this.watched.length > 0) this.verifyStrictly(this.watched.shift()!);
  }

  private verifyStrictly(sent: Sent): void {
    if (sameData(sent.copy, sent.message)) return;
    this.report(
      sent,
      "before the call ended it was",
      'With ownership: "strict", a sent message belongs to its call.',
    );
  }

  private report({ message, copy, index }: Sent, then: string, reason: string): void {
    if (this.reported || !this.changesTheWire(copy, message)) return;
    this.reported = true;
    const changes = compare(
      asWritten(copy, messageAdapter),
      asWritten(message, messageAdapter),
      true,
    ).map(
      ({ path, expected = UNSET, received = UNSET }) =>
        `  ${path}: sent as ${printForm(expected)}, but ${then} ${printForm(received)}`,
    );
    const text = [
      `${this.role} message ${index} of ${this.method} was changed after it was sent:`,
      ...changes,
      `${reason} Send a new object each time.`,
    ];
    this.log.scope.fail(pointAt(this.site ?? this.log.site, kitError(text.join("\n"))));
  }

  /** A change to a property that is not a field is harmless. */
  private changesTheWire(before: unknown, after: unknown): boolean {
    try {
      return !sameBytes(this.serialize(before), this.serialize(after));
    } catch {
      // The library reports a message that does not serialize.
      return false;
    }
  }
}

/** Settles the usual flat message quickly, and leaves the rest to Node. */
function sameData(copy: any, message: any): boolean {
  if (typeof message !== "object" || message === null) return copy === message;
  const keys = Object.keys(message);
  if (keys.length !== Object.keys(copy).length) return false;
  return keys.every(
    (key) => copy[key] === message[key] || isDeepStrictEqual(copy[key], message[key]),
  );
}
