/** Decides which recorded call answers each live call of one method. */
import { sameBytes } from "../../../messages/values.js";
import { Signal } from "../../../support/signal.js";
import { lazy } from "../../../support/lazy-require.js";
import type { RecordedCall } from "../recorded-call.js";
import { isCarried } from "../trees/fill.js";
import type { Tree } from "../trees/tree.js";
import { CallIndex, liveTraits } from "./call-index.js";
import { CallFit, type LiveRequest } from "./live-call.js";
import type { Replay } from "./player.js";

/** How far one live call has come. */
export class Progress {
  readonly requests: LiveRequest[] = [];
  readonly responses: Uint8Array[] = [];
  hasSentHeaders = false;
  /** The recorded call that it plays. A stream may change it while another fits as well. */
  fit: CallFit | undefined;
  /** Notified when it may be able to go on. */
  readonly changed: Signal = new Signal();

  constructor(readonly metadata: Tree) {}
}

interface Candidate {
  fit: CallFit;
  /** Lower is better, from the first number on. */
  rank: number[];
  /** Set if another stream plays that call, and can take this one's in exchange. */
  exchange?: { holder: Progress; fit: CallFit };
}

/** Once one call fits, each further list is only sampled for a better one. */
const SAMPLED_CALLS = 4;

const isBetter = (a: Candidate, b: Candidate | undefined): boolean =>
  !b || (a.rank.map((value, at) => value - b.rank[at]!).find((gap) => gap !== 0) ?? 0) < 0;

export class Assignments {
  private readonly index: CallIndex;
  private readonly holders = new Map<RecordedCall, Progress>();
  private readonly usedUp = new Set<RecordedCall>();

  constructor(
    readonly calls: readonly RecordedCall[],
    private readonly replay: Replay,
  ) {
    this.index = new CallIndex(replay.rules);
    for (const call of calls) this.index.all.calls.push(call);
  }

  isUnused(call: RecordedCall): boolean {
    return !this.holders.has(call) && !this.usedUp.has(call);
  }

  /** Whether any call is left to answer with. */
  get hasAny(): boolean {
    const used = this.replay.repeats ? 0 : this.holders.size + this.usedUp.size;
    return used < this.calls.length;
  }

  /** Returns `live` the best call that fits it so far, if `accepts` that. Returns whether it has one. */
  assign(live: Progress, accepts: (call: RecordedCall) => boolean = () => true): boolean {
    const { variables } = this.replay;
    const old = live.fit;
    if (old) variables.remove(old.bindings.added);
    const best = this.best(live);
    if (!best || !accepts(best.fit.call)) {
      if (old) variables.add(old.bindings.added);
      return false;
    }
    if (old && this.holders.get(old.call) === live) this.holders.delete(old.call);
    if (best.exchange) {
      const { holder, fit } = best.exchange;
      variables.remove(holder.fit!.bindings.added);
      this.holders.delete(best.fit.call);
      this.hold(holder, fit);
    }
    this.hold(live, best.fit);
    return true;
  }

  /** Returns back the call that `live` has begun to play. */
  release(live: Progress): void {
    const { fit } = live;
    if (!fit) return;
    if (this.holders.get(fit.call) === live) this.holders.delete(fit.call);
    this.replay.variables.remove(fit.bindings.added);
    live.fit = undefined;
  }

  finish(live: Progress): void {
    const call = live.fit?.call;
    if (!call || this.holders.get(call) !== live) return;
    this.holders.delete(call);
    this.usedUp.add(call);
  }

  private hold(live: Progress, fit: CallFit): void {
    if (this.isUnused(fit.call)) this.holders.set(fit.call, live);
    live.fit = fit;
    this.replay.variables.add(fit.bindings.added);
    this.replay.order.advance(fit.call, live.requests.filter((each) => each !== "end").length);
    live.changed.notify();
  }

  private best(live: Progress): Candidate | undefined {
    const { rules, variables, repeats } = this.replay;
    const lists = this.index.listsFor(
      live.requests,
      lazy(() => liveTraits(live.metadata, live.requests, variables, rules)),
    );
    let best: Candidate | undefined;
    const search = (
      calls: Iterable<RecordedCall>,
      isEligible: (call: RecordedCall) => boolean,
      evaluate: (call: RecordedCall) => Candidate | undefined,
    ): void => {
      let sampled = 0;
      for (const call of calls) {
        if (call === live.fit?.call || !isEligible(call)) continue;
        const candidate = evaluate(call);
        if (candidate && isBetter(candidate, best)) best = candidate;
        if (candidate && this.isIdeal(candidate)) return;
        if (best && ++sampled >= SAMPLED_CALLS) return;
      }
    };
    for (const list of lists)
      search(
        list.remaining(this.usedUp),
        (call) => live.fit !== undefined || this.isUnused(call),
        (call) => (this.isUnused(call) ? this.candidate(live, call) : this.inExchange(live, call)),
      );
    if (!repeats || (best && this.isIdeal(best))) return best;
    for (const list of lists)
      search(
        list.backwards(),
        (call) => !this.isUnused(call),
        (call) => this.candidate(live, call, true),
      );
    return best;
  }

  private isIdeal({ rank: [headers, variables] }: Candidate): boolean {
    return headers === 0 && variables === 0;
  }

  private candidate(live: Progress, call: RecordedCall, isRepeat = false): Candidate | undefined {
    const fit = this.fitOf(live, call);
    if (!fit) return undefined;
    const { added, usedWildcard } = fit.bindings;
    const position = isRepeat ? -call.index : call.index;
    // Version 1 took equal requests in their order, and one with a placeholder only after those.
    if (this.replay.recording.stored.version === 1)
      return { fit, rank: [0, Number(usedWildcard), Number(isRepeat), 0, position] };
    // A carried value is new in every call, so it does not tell which call this is.
    const newSecrets = [...added.keys()].filter((variable) => !isCarried(variable)).length;
    const ignored = isRepeat ? 0 : fit.ignoredDifferences;
    return { fit, rank: [fit.headerDifferences, newSecrets, Number(isRepeat), ignored, position] };
  }

  /** Two streams that began alike may each hold the other's recording. */
  private inExchange(live: Progress, call: RecordedCall): Candidate | undefined {
    const { variables } = this.replay;
    const holder = this.holders.get(call)!;
    variables.remove(holder.fit!.bindings.added);
    const own = this.candidate(live, call);
    const fit =
      own && this.holders.get(live.fit!.call) === live && this.fitOf(holder, live.fit!.call);
    variables.add(holder.fit!.bindings.added);
    return fit ? { ...own, exchange: { holder, fit } } : undefined;
  }

  /** The fit, if the live call could have been playing `call` all along. */
  private fitOf(live: Progress, call: RecordedCall): CallFit | undefined {
    const { rules, variables } = this.replay;
    const fit = new CallFit(call, variables.get);
    if (fit.compareAll(live.metadata, live.requests, rules).length > 0) return undefined;
    const { getEchoed } = fit.bindings;
    const hasSameResponses = live.responses.every((sent, at) => {
      const response = call.responses[at];
      return response !== undefined && sameBytes(sent, response.bytes(getEchoed));
    });
    return hasSameResponses ? fit : undefined;
  }
}
