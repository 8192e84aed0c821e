/** Sends one generated call, and says what was wrong with its outcome. */
import { randomUUID } from "node:crypto";
import type { DescMethod, Message } from "@bufbuild/protobuf";
import { GENERATED_HEADER, generating } from "../../calls/generated.js";
import type { RpcRecord } from "../../calls/rpc-record.js";
import { abortHard } from "../../libraries/connect/hard-cancel.js";
import { type RpcMethod, streamsResponses } from "../../libraries/method.js";
import { protobuf } from "../../libraries/protobuf-es.js";
import type { Violation } from "../../libraries/protovalidate.js";
import {
  ABORTED,
  CANCELLED,
  DEADLINE_EXCEEDED,
  describeStatus,
  OK,
  UNAVAILABLE,
} from "../../messages/status-codes.js";
import { type CallEnd, callInBytes, type HeaderPairs } from "../../rpc/clients/byte-calls.js";
import type { RawTransport } from "../../rpc/clients/raw-transport.js";
import { toAsyncIterable } from "../../support/iterables.js";
import { now, TIMED_OUT, turns, TURNS_FOR_DELIVERY, within } from "../../support/real-clock.js";
import { type Expectations, type CallProblem, ProblemFinder } from "./problems.js";

export interface Target extends Expectations {
  rawTransport: RawTransport;
  /** Unset for a server that is not ours. */
  log: object | undefined;
  headers: HeaderPairs;
}

export interface Outcome {
  /** Unset if the call was left open. */
  code: number | undefined;
  message: string;
  /** It ended with OK, or it is a stream that has sent a message and has not failed. */
  isOk: boolean;
  responses: Message[];
  problem: CallProblem | undefined;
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
  requests: readonly Message[];
  /** A rule that the requests broke when they were sent. */
  violation: Violation | undefined;
  responses: Uint8Array[];
  end?: CallEnd;
}

/** What Connect's clients make of a connection that is gone. */
const BREAKS = new Set([UNAVAILABLE, CANCELLED, ABORTED]);
const MAX_RESPONSES = 20;
/** Once a method has been silent, the next request follows this long after its slowest answer would have come. */
const SHORT_WAIT_MS = 10;
/** One delivery for the request, and one for its answer. */
const TURNS_TO_ANSWER = TURNS_FOR_DELIVERY * 2;

/** On a busy machine the time can pass while the answer is still on its way, so that gets some turns too. */
async function answerWithin<T>(ms: number, answer: Promise<T>): Promise<T | typeof TIMED_OUT> {
  const early = await within(ms, answer);
  if (early !== TIMED_OUT) return early;
  return Promise.race([answer, turns(TURNS_TO_ANSWER).then((): typeof TIMED_OUT => TIMED_OUT)]);
}

export class Trials {
  private readonly problems: ProblemFinder;
  private slowestMs = 0;
  private readonly overlapping: Promise<unknown>[] = [];
  /** Whether a call has been silent for the full wait, before its first response and after. */
  private readonly wasSilent = [false, false];

  constructor(
    private readonly target: Target,
    private readonly method: RpcMethod,
    private readonly desc: DescMethod,
    private readonly waitMs: number,
  ) {
    this.problems = new ProblemFinder(method, desc, target);
  }

  /** Waiting out every silent call in turn would use up the test's time, so later ones overlap. */
  async run(requests: readonly Message[]): Promise<Trial> {
    const progress: Progress = {
      requests,
      violation: this.problems.brokenRule(requests),
      responses: [],
    };
    const certain = this.judge(progress);
    // Whoever reads it later gets its error.
    certain.catch(() => {});
    if (!this.wasSilent.includes(true)) return { requests, likely: await certain, certain };
    for (;;) {
      const responses = progress.responses.length;
      const waitMs = this.slowestMs * 2 + SHORT_WAIT_MS;
      const likely = await answerWithin(waitMs, certain);
      if (likely !== TIMED_OUT) return { requests, likely, certain };
      if (progress.responses.length > responses || !this.wasSilent[this.phaseOf(progress)])
        continue;
      this.overlapping.push(certain);
      return { requests, likely: this.outcomeOf(progress), certain };
    }
  }

  /** Resolves once no call is open. */
  async ended(): Promise<void> {
    await Promise.all(this.overlapping);
  }

  private phaseOf({ responses }: Progress): number {
    return Number(streamsResponses(this.method.kind) && responses.length > 0);
  }

  private async judge(progress: Progress): Promise<Outcome> {
    const id = randomUUID();
    let record: RpcRecord | undefined;
    generating.listeners.set(id, { log: this.target.log, onRecord: (each) => (record ??= each) });
    try {
      const requests = progress.requests.map((request) =>
        protobuf().toBinary(this.desc.input, request),
      );
      await this.call(requests, id, progress);
      const outcome = this.outcomeOf(progress, record);
      if (!outcome.problem && !outcome.lost)
        outcome.problem = await this.problems.failedCheck(
          requests,
          progress.responses,
          outcome.code,
        );
      return outcome;
    } finally {
      generating.listeners.delete(id);
    }
  }

  private async call(
    requests: readonly Uint8Array[],
    id: string,
    progress: Progress,
  ): Promise<void> {
    const leaving = new AbortController();
    const marker: HeaderPairs = this.target.log ? [[GENERATED_HEADER, id]] : [];
    const stream = callInBytes(
      this.target.rawTransport,
      {
        method: this.method,
        metadata: [...this.target.headers, ...marker],
        requests: toAsyncIterable(requests),
        signal: leaving.signal,
      },
      false,
    );
    while (progress.responses.length < MAX_RESPONSES) {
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
      progress.responses.push(step.value);
    }
    abortHard(leaving);
    while (!(await stream.next()).done);
  }

  private outcomeOf(progress: Progress, record?: RpcRecord): Outcome {
    const { end } = progress;
    const responses = progress.responses.flatMap((bytes) => this.parse(bytes));
    const isLost =
      end && !end.isFromServer && BREAKS.has(end.code) && !this.target.allowed.has(end.code);
    return {
      code: end?.code,
      message: end?.message ?? "",
      isOk: end ? end.code === OK : progress.responses.length > 0,
      responses,
      problem: this.problemIn(progress, responses, record),
      lost: isLost ? describeStatus(end.code, end.message) : undefined,
    };
  }

  /** A response that the schema cannot read has nothing to learn from. */
  private parse(bytes: Uint8Array): Message[] {
    try {
      return [protobuf().fromBinary(this.desc.output, bytes)];
    } catch {
      return [];
    }
  }

  private problemIn(
    progress: Progress,
    responses: readonly Message[],
    record?: RpcRecord,
  ): CallProblem | undefined {
    const { end, violation, requests } = progress;
    const { problems } = this;
    if (end || this.phaseOf(progress) === 1)
      return (
        (end && problems.crash(end, record)) ??
        problems.acceptance(violation, requests, end) ??
        problems.badResponse(responses)
      );
    if (this.target.allowed.has(DEADLINE_EXCEEDED)) return undefined;
    return { key: "silent", text: `gave no answer in ${Math.round(this.waitMs)} ms` };
  }
}
