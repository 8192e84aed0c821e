/** Sends one generated call, and says what was wrong with its outcome. */
import { randomUUID } from "node:crypto";
import type { DescMethod, Message } from "@bufbuild/protobuf";
import { GENERATED_HEADER, generating } from "../../calls/generated.js";
import type { RpcRecord } from "../../calls/rpc-record.js";
import { abortHard } from "../../libraries/connect/hard-cancel.js";
import { type RpcMethod, streamsRequests, streamsResponses } from "../../libraries/method.js";
import { protobuf } from "../../libraries/protobuf-es.js";
import {
  ABORTED,
  CANCELLED,
  DATA_LOSS,
  DEADLINE_EXCEEDED,
  describeStatus,
  INTERNAL,
  OK,
  UNAVAILABLE,
  UNKNOWN,
} from "../../messages/status-codes.js";
import { type CallEnd, callInBytes, type Pairs } from "../../rpc/clients/byte-calls.js";
import type { Carrier } from "../../rpc/clients/carrier.js";
import { isError, locationOf } from "../../support/call-site.js";
import { generate } from "../../support/iterables.js";
import { now, TIMED_OUT, turns, within } from "../../support/real-clock.js";
import { clip } from "../../support/text.js";
import type { Planner } from "../generate/plans.js";

export interface Target {
  carrier: Carrier;
  /** Unset for a server that is not ours. */
  log: object | undefined;
  headers: Pairs;
  allowed: ReadonlySet<number>;
}

export interface Flaw {
  /** The same for like failures. */
  key: string;
  text: string;
  thrown?: unknown;
}

export interface Outcome {
  /** Unset if the call was left open. */
  code: number | undefined;
  flaw: Flaw | undefined;
  /** The client's words, if the connection broke or was refused. */
  lost?: string;
}

export interface Trial {
  requests: readonly Message[];
  /** For a call that we did not wait out, what it would be if it stayed silent. */
  likely: Outcome;
  /** After the full wait. Only this decides a verdict. */
  certain: Promise<Outcome>;
}

/** How far one call has come. */
interface Progress {
  responses: number;
  end?: CallEnd;
}

const CRASHES = new Set([UNKNOWN, INTERNAL, DATA_LOSS]);
/** What Connect's clients make of a connection that is gone. */
const BREAKS = new Set([UNAVAILABLE, CANCELLED, ABORTED]);
const MOST_RESPONSES = 20;
/** Once a method has been silent, the next request follows this long after its slowest answer would have come. */
const SHORT_WAIT_MS = 10;
const TURNS_TO_ANSWER = 40;

const withoutValues = (text: string): string =>
  text.replace(/(["'`]).*\1|-?\d[\d.e+]*/gs, "_").slice(0, 40);

/** On a busy machine the time can pass while the answer is still on its way, so that gets some turns too. */
async function answerWithin<T>(ms: number, answer: Promise<T>): Promise<T | typeof TIMED_OUT> {
  const early = await within(ms, answer);
  if (early !== TIMED_OUT) return early;
  return Promise.race([answer, turns(TURNS_TO_ANSWER).then((): typeof TIMED_OUT => TIMED_OUT)]);
}

export class Trials {
  private slowestMs = 0;
  private readonly overlapping: Promise<unknown>[] = [];
  /** Whether a call has been silent for the full wait, before its first response and after. */
  private readonly wasSilent = [false, false];

  constructor(
    private readonly target: Target,
    private readonly method: RpcMethod,
    private readonly desc: DescMethod,
    private readonly planner: Planner,
    private readonly waitMs: number,
  ) {}

  /** Waiting out every silent call in turn would use up the test's time, so later ones overlap. */
  async run(requests: readonly Message[]): Promise<Trial> {
    const progress: Progress = { responses: 0 };
    const certain = this.judge(requests, progress);
    // Whoever reads it later gets its error.
    certain.catch(() => {});
    if (!this.wasSilent.includes(true)) return { requests, likely: await certain, certain };
    for (;;) {
      const { responses } = progress;
      const waitMs = this.slowestMs * 2 + SHORT_WAIT_MS;
      const likely = await answerWithin(waitMs, certain);
      if (likely !== TIMED_OUT) return { requests, likely, certain };
      if (progress.responses > responses || !this.wasSilent[this.phaseOf(progress)]) continue;
      this.overlapping.push(certain);
      return { requests, likely: this.outcomeOf(requests, progress, undefined), certain };
    }
  }

  /** Resolves once no call is open. */
  async ended(): Promise<void> {
    await Promise.all(this.overlapping);
  }

  private phaseOf({ responses }: Progress): number {
    return Number(streamsResponses(this.method.kind) && responses > 0);
  }

  private async judge(requests: readonly Message[], progress: Progress): Promise<Outcome> {
    const id = randomUUID();
    let record: RpcRecord | undefined;
    generating.listeners.set(id, { log: this.target.log, hear: (each) => (record ??= each) });
    try {
      await this.call(requests, id, progress);
      return this.outcomeOf(requests, progress, record?.error);
    } finally {
      generating.listeners.delete(id);
    }
  }

  private async call(requests: readonly Message[], id: string, progress: Progress): Promise<void> {
    const leaving = new AbortController();
    const marker: Pairs = this.target.log ? [[GENERATED_HEADER, id]] : [];
    const bytes = requests.map((request) => protobuf().toBinary(this.desc.input, request));
    const stream = callInBytes(
      this.target.carrier,
      {
        method: this.method,
        metadata: [...this.target.headers, ...marker],
        requests: generate(bytes),
        signal: leaving.signal,
      },
      false,
    );
    for (; progress.responses < MOST_RESPONSES; progress.responses++) {
      const start = now();
      const step = await answerWithin(this.waitMs, stream.next());
      if (step === TIMED_OUT) {
        this.wasSilent[this.phaseOf(progress)] = true;
        break;
      }
      this.slowestMs = Math.max(this.slowestMs * 0.9, now() - start);
      if (step.done) {
        progress.end = step.value;
        return;
      }
    }
    abortHard(leaving);
    while (!(await stream.next()).done);
  }

  private outcomeOf(requests: readonly Message[], progress: Progress, thrown: unknown): Outcome {
    const { end } = progress;
    const isLost =
      end && !end.isServers && BREAKS.has(end.code) && !this.target.allowed.has(end.code);
    return {
      code: end?.code,
      flaw: this.flawIn(requests, progress, thrown),
      lost: isLost ? describeStatus(end.code, end.message) : undefined,
    };
  }

  private flawIn(
    requests: readonly Message[],
    progress: Progress,
    thrown: unknown,
  ): Flaw | undefined {
    const { end } = progress;
    const { allowed } = this.target;
    if (!end && this.phaseOf(progress) === 0)
      return allowed.has(DEADLINE_EXCEEDED)
        ? undefined
        : { key: "silent", text: `gave no answer in ${Math.round(this.waitMs)} ms` };
    if (end && CRASHES.has(end.code) && !allowed.has(end.code)) {
      const place = isError(thrown) ? locationOf(thrown) : withoutValues(end.message);
      return {
        key: `${end.code} ${place}`,
        text: `ended with ${describeStatus(end.code, clip(end.message, 200))}`,
        thrown,
      };
    }
    // A stream of requests that is still open may not have come to the bad one.
    const wasAccepted = end ? end.code === OK : !streamsRequests(this.method.kind);
    const [violation] = wasAccepted
      ? requests.flatMap((request) => this.planner.violations(this.desc.input, request))
      : [];
    if (!violation) return undefined;
    return {
      key: `${violation.ruleId} ${violation.field.map(({ name }) => name ?? "")}`,
      text: `accepted a request that breaks a rule: ${violation}`,
    };
  }
}
