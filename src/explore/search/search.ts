import type { DescMethod, Message } from "@bufbuild/protobuf";
import { streamsRequests } from "../../libraries/method.js";
import { breather, now } from "../../support/real-clock.js";
import { smallerLists, smallerMessages } from "./shrink.js";
import { type Flaw, type Trial, Trials } from "./trial.js";

export interface Failure {
  /** The smallest that fail so. */
  requests: readonly Message[];
  flaw: Flaw;
  count: number;
}

export interface SearchResult {
  /** Of each call that was sent. Unset for one that was left open. */
  codes: (number | undefined)[];
  failures: Failure[];
  /** The first call that lost its connection. A server that has died would fail any smaller one too. */
  lost: { requests: readonly Message[]; status: string } | undefined;
}

const MOST_SHRINKS = 600;
const MOST_RESTARTS = 3;
const MOST_KINDS = 10;

/** The calls to one method, and the kinds of failure among them. */
export class Search {
  private readonly sent: Trial[] = [];
  /** For each kind of failure, ever smaller calls that seemed to show it. */
  private readonly shrunk = new Map<string, Trial[]>();

  constructor(
    private readonly trials: Trials,
    private readonly desc: DescMethod,
    private readonly endAt: number,
  ) {}

  async send(calls: readonly Message[][]): Promise<void> {
    const breathe = breather();
    for (const requests of calls) {
      if (now() >= this.endAt) break;
      this.sent.push(await this.trials.run(requests));
      await breathe();
    }
    for (const trial of this.sent) {
      const { flaw } = trial.likely;
      if (flaw && this.shrunk.size < MOST_KINDS) await this.shrink(trial, flaw.key);
    }
  }

  async result(): Promise<SearchResult> {
    let lost: SearchResult["lost"];
    const codes: (number | undefined)[] = [];
    const kinds = new Map<string, { first: Trial; count: number }>();
    for (const trial of this.sent) {
      const { code, flaw, lost: status } = await trial.certain;
      codes.push(code);
      if (status) lost ??= { requests: trial.requests, status };
      if (flaw && kinds.has(flaw.key)) kinds.get(flaw.key)!.count++;
      else if (flaw && kinds.size < MOST_KINDS) kinds.set(flaw.key, { first: trial, count: 1 });
    }
    const failures: Failure[] = [];
    for (const [key, { first, count }] of kinds)
      failures.push({ ...(await this.smallest(first, key)), count });
    await this.trials.ended();
    return { codes, failures, lost };
  }

  /** A step that only seemed silent has led the shrinking astray, so it starts again from before that. */
  private async smallest(start: Trial, key: string, restarts = 0): Promise<Omit<Failure, "count">> {
    await this.shrink(start, key);
    let best = start;
    for (const step of this.shrunk.get(key)!) {
      if ((await step.certain).flaw?.key !== key) {
        if (restarts === MOST_RESTARTS) break;
        this.shrunk.delete(key);
        return this.smallest(best, key, restarts + 1);
      }
      best = step;
    }
    return { requests: best.requests, flaw: (await best.certain).flaw! };
  }

  private async shrink(start: Trial, key: string): Promise<void> {
    if (this.shrunk.has(key)) return;
    const steps: Trial[] = [];
    this.shrunk.set(key, steps);
    const { input, methodKind } = this.desc;
    // This failure came after we had stopped waiting, and so may that of a smaller call.
    const isSlow = start.likely.flaw?.key !== key;

    let tries = 0;
    const improve = async ({ requests: best }: Trial): Promise<Trial | undefined> => {
      for (const requests of smallerLists(best, (request) => smallerMessages(input, request))) {
        if (requests.length === 0 && !streamsRequests(methodKind)) continue;
        if (++tries > MOST_SHRINKS || now() >= this.endAt) return undefined;
        const trial = await this.trials.run(requests);
        const { flaw } = isSlow ? await trial.certain : trial.likely;
        if (flaw?.key === key) return trial;
      }
      return undefined;
    };
    for (let next = await improve(start); next; next = await improve(next)) steps.push(next);
  }
}
