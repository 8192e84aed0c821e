/** A request does not say who sent it, so we note which handler is running when one leaves. */
import { currentHandlerRun } from "../lifecycle/failed-expects.js";
import type { Scope } from "../lifecycle/scope.js";
import { refCounted } from "../support/patch.js";

interface SentRequest {
  path: string;
  /** The server whose handler sent it. Unset for the test. */
  scope: Scope | undefined;
}

/** A request that reaches no server of ours is never claimed. */
const MAX_WAITING = 200;

/** Calls `onSent` as each request leaves, and its result when that request has closed. Returns a function that stops it. */
export type RequestWatcher = (onSent: (target: string | undefined) => () => void) => () => void;

export class Callers {
  private readonly waiting = new Set<SentRequest>();

  constructor(private readonly watchRequests: RequestWatcher | undefined) {}

  readonly watch: () => () => void = refCounted(() => {
    const stop = this.watchRequests?.(this.noteSent);
    return () => {
      stop?.();
      this.waiting.clear();
    };
  });

  /** Who sent the call that has just arrived. JSON-RPC has no path. */
  claim(path: string | undefined): Scope | undefined {
    const all = [...this.waiting];
    const sent = path === undefined ? all.at(-1) : all.find((each) => each.path.endsWith(path));
    if (sent && path !== undefined) this.waiting.delete(sent);
    // On `direct` and in a page, a call arrives in its caller's own context.
    return sent ? sent.scope : currentHandlerRun()?.scope;
  }

  private readonly noteSent = (target = "/"): (() => void) => {
    const sent = { path: String(target).split("?", 1)[0]!, scope: currentHandlerRun()?.scope };
    this.waiting.add(sent);
    if (this.waiting.size > MAX_WAITING) this.waiting.delete([...this.waiting][0]!);
    return () => void this.waiting.delete(sent);
  };
}
