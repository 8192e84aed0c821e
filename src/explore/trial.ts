/** Sends one generated call, and says what was wrong with its outcome. */
import { randomUUID } from "node:crypto";
import type { DescMethod, Message } from "@bufbuild/protobuf";
import { GENERATED_HEADER, generating } from "../calls/generated.js";
import type { RpcRecord } from "../calls/rpc-record.js";
import { abortHard } from "../libraries/connect/hard-cancel.js";
import { type RpcMethod, streamsRequests, streamsResponses } from "../libraries/method.js";
import { protobuf } from "../libraries/protobuf-es.js";
import {
  DATA_LOSS,
  DEADLINE_EXCEEDED,
  describeStatus,
  INTERNAL,
  OK,
  UNKNOWN,
} from "../messages/status-codes.js";
import { type CallEnd, callInBytes, type Pairs } from "../rpc/clients/byte-calls.js";
import type { Carrier } from "../rpc/clients/carrier.js";
import { isError, locationOf } from "../support/call-site.js";
import { generate } from "../support/iterables.js";
import { now, TIMED_OUT, turns, within } from "../support/real-clock.js";
import { clip } from "../support/text.js";
import type { Planner } from "./plans.js";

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

export interface Trial {
  /** Unset if the call was left open. */
  code: number | undefined;
  flaw: Flaw | undefined;
}

const CRASHES = new Set([UNKNOWN, INTERNAL, DATA_LOSS]);
const MOST_RESPONSES = 20;
/** Once a method has been silent for the full wait, later calls get this much beyond its slowest answer. */
const SHORT_WAIT_MS = 10;
const TURNS_TO_ANSWER = 40;

const withoutValues = (text: string): string =>
  text.replace(/(["'`]).*\1|-?\d[\d.e+]*/gs, "_").slice(0, 40);

export class Trials {
  private slowestMs = 0;
  /** Whether a call has been silent for the full wait, before its first response and after. */
  private readonly wasSilent = [false, false];

  constructor(
    private readonly target: Target,
    private readonly method: RpcMethod,
    private readonly desc: DescMethod,
    private readonly planner: Planner,
    private readonly waitMs: number,
  ) {}

  async run(requests: readonly Message[]): Promise<Trial> {
    const id = randomUUID();
    let record: RpcRecord | undefined;
    generating.listeners.set(id, { log: this.target.log, hear: (each) => (record ??= each) });
    try {
      const { end, responses } = await this.call(requests, id);
      return { code: end?.code, flaw: this.flawIn(requests, end, responses, record?.error) };
    } finally {
      generating.listeners.delete(id);
    }
  }

  private async call(
    requests: readonly Message[],
    id: string,
  ): Promise<{ end?: CallEnd; responses: number }> {
    const leaving = new AbortController();
    const stream = callInBytes(
      this.target.carrier,
      {
        method: this.method,
        metadata: [
          ...this.target.headers,
          ...(this.target.log ? ([[GENERATED_HEADER, id]] as Pairs) : []),
        ],
        requests: generate(
          requests.map((request) => protobuf().toBinary(this.desc.input, request)),
        ),
        signal: leaving.signal,
      },
      false,
    );
    const isStream = streamsResponses(this.method.kind);
    let responses = 0;
    for (; responses < MOST_RESPONSES; responses++) {
      const phase = Number(isStream && responses > 0);
      const start = now();
      const next = stream.next();
      let step = await within(
        this.wasSilent[phase] ? this.slowestMs * 2 + SHORT_WAIT_MS : this.waitMs,
        next,
      );
      // On a busy machine the time can pass while the answer is still on its way.
      if (step === TIMED_OUT)
        step = await Promise.race([
          next,
          turns(TURNS_TO_ANSWER).then((): typeof TIMED_OUT => TIMED_OUT),
        ]);
      if (step === TIMED_OUT) {
        this.wasSilent[phase] = true;
        break;
      }
      this.slowestMs = Math.max(this.slowestMs * 0.9, now() - start);
      if (step.done) return { end: step.value, responses };
    }
    abortHard(leaving);
    while (!(await stream.next()).done);
    return { responses: isStream ? responses : 0 };
  }

  private flawIn(
    requests: readonly Message[],
    end: CallEnd | undefined,
    responses: number,
    thrown: unknown,
  ): Flaw | undefined {
    const { allowed } = this.target;
    if (!end && responses === 0)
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
