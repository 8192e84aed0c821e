import type { DescMethod, Message } from "@bufbuild/protobuf";
import { streamsRequests } from "../../libraries/method.js";
import { protobuf } from "../../libraries/protobuf-es.js";
import { sameBytes } from "../../messages/values.js";
import { now } from "../../support/real-clock.js";
import type { CallProblem } from "./problems.js";
import type { KnownValues } from "./known-values.js";
import type { RequestSource } from "./request-source.js";
import { smallerLists, smallerMessages } from "./shrink.js";
import type { Outcome, Trial, Trials } from "./trial.js";

export interface Failure {
  /** The smallest that fail so. */
  requests: readonly Message[];
  problem: CallProblem;
  count: number;
}

export interface SearchResult {
  /** Of each call that was sent, apart from those that shrink a failure. */
  outcomes: Outcome[];
  failures: Failure[];
  /** The first call that lost its connection. A server that has died would fail any smaller one too. */
  lost: { requests: readonly Message[]; status: string } | undefined;
}

const MAX_SHRINKS = 600;
const MAX_RESTARTS = 3;
const MAX_KINDS = 10;

/** The calls to one method, and the kinds of failure among them. */
export class Search {
  private readonly sent: Trial[] = [];
  /** For each kind of failure, ever smaller calls that seemed to show it. */
  private readonly shrunk = new Map<string, Trial[]>();

  constructor(
    private readonly trials: Trials,
    readonly desc: DescMethod,
    readonly source: RequestSource,
    private readonly known: KnownValues,
    private readonly endAt: number,
  ) {}

  get sentCount(): number {
    return this.sent.length;
  }

  /** Sends one of the user's examples. */
  async sendExample(example: readonly Message[]): Promise<Trial> {
    const requests = example.map((request) => this.source.changer.pinned(request));
    const trial = await this.send(requests);
    if (trial.likely.isOk && requests[0]) this.source.startFrom(requests[0]);
    return trial;
  }

  async sendNext(): Promise<Outcome> {
    const requests = this.source.next();
    const { likely } = await this.send(requests);
    this.source.noteReply(requests, likely);
    return likely;
  }

  /** A failure is shrunk at once, while the server still has what the request refers to. */
  private async send(requests: readonly Message[]): Promise<Trial> {
    const trial = await this.run(requests);
    this.sent.push(trial);
    const { problem } = trial.likely;
    if (problem && this.shrunk.size < MAX_KINDS) await this.shrink(trial, problem.key);
    return trial;
  }

  private async run(requests: readonly Message[]): Promise<Trial> {
    const trial = await this.trials.run(requests);
    const { isOk, responses } = trial.likely;
    if (isOk) this.known.learn({ method: this.desc, requests, responses });
    return trial;
  }

  async result(): Promise<SearchResult> {
    let lost: SearchResult["lost"];
    const outcomes: Outcome[] = [];
    const kinds = new Map<string, { first: Trial; count: number }>();
    for (const trial of this.sent) {
      const outcome = await trial.certain;
      const { problem, lost: status } = outcome;
      outcomes.push(outcome);
      if (status) lost ??= { requests: trial.requests, status };
      if (problem && kinds.has(problem.key)) kinds.get(problem.key)!.count++;
      else if (problem && kinds.size < MAX_KINDS)
        kinds.set(problem.key, { first: trial, count: 1 });
    }
    const failures: Failure[] = [];
    for (const [key, { first, count }] of kinds)
      failures.push({ ...(await this.smallest(first, key)), count });
    await this.trials.ended();
    return { outcomes, failures, lost };
  }

  /** A step that only seemed silent has led the shrinking astray, so it starts again from before that. */
  private async smallest(start: Trial, key: string, restarts = 0): Promise<Omit<Failure, "count">> {
    await this.shrink(start, key);
    let best = start;
    for (const step of this.shrunk.get(key)!) {
      if ((await step.certain).problem?.key !== key) {
        if (restarts === MAX_RESTARTS) break;
        this.shrunk.delete(key);
        return this.smallest(best, key, restarts + 1);
      }
      best = step;
    }
    return { requests: best.requests, problem: (await best.certain).problem! };
  }

  private async shrink(start: Trial, key: string): Promise<void> {
    if (this.shrunk.has(key)) return;
    const steps: Trial[] = [];
    this.shrunk.set(key, steps);
    const { input, methodKind } = this.desc;
    // This failure came after we had stopped waiting, and so may that of a smaller call.
    const isSlow = start.likely.problem?.key !== key;

    const bytesOf = (request: Message): Uint8Array => protobuf().toBinary(input, request);
    const keepsPins = (request: Message): boolean => {
      const pinned = this.source.changer.pinned(request);
      return pinned === request || sameBytes(bytesOf(pinned), bytesOf(request));
    };
    let tries = 0;
    const improve = async ({ requests: best }: Trial): Promise<Trial | undefined> => {
      for (const requests of smallerLists(best, (request) => smallerMessages(input, request))) {
        if (requests.length === 0 && !streamsRequests(methodKind)) continue;
        if (!requests.every(keepsPins)) continue;
        if (++tries > MAX_SHRINKS || now() >= this.endAt) return undefined;
        const trial = await this.run(requests);
        const { problem } = isSlow ? await trial.certain : trial.likely;
        if (problem?.key === key) return trial;
      }
      return undefined;
    };
    for (let next = await improve(start); next; next = await improve(next)) steps.push(next);
  }
}
