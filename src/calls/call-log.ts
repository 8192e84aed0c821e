import type { StatusDetail } from "../libraries/errors.js";
import { watchTraffic } from "../lifecycle/arrivals.js";
import { watchExpects } from "../lifecycle/failed-expects.js";
import { observing } from "../lifecycle/observer.js";
import type { Scope } from "../lifecycle/scope.js";
import { noteArrived, serverKeyOf } from "../lifecycle/started-calls.js";
import type { TestRun } from "../lifecycle/test-run.js";
import { Stopwatch } from "../lifecycle/test-time.js";
import type { Difference } from "../messages/compare/difference.js";
import type { LoggedMetadata } from "../messages/metadata.js";
import { isError } from "../support/call-site.js";
import { checkCount, checkOptions } from "../support/options.js";
import { watchThreadPoolWork } from "../support/thread-pool-work.js";
import { sharedState } from "../support/shared-state.js";
import { Arena } from "./arena.js";
import { noteIfGenerated } from "./generated.js";

/** The size limits of a server's log. Past any of them, the log only counts what it would have kept. */
export interface LogLimits {
  /** The most calls to keep. Default 50,000. */
  maxCalls?: number;
  /** The most requests and responses to keep, counted together. Default 50,000. */
  maxMessages?: number;
  /** The most bytes of serialized messages to keep. Default 32 MiB. */
  maxBytes?: number;
}

const DEFAULT_LIMITS: Required<LogLimits> = {
  maxCalls: 50_000,
  maxMessages: 50_000,
  maxBytes: 32 * 1024 * 1024,
};
/** HTTP paths are unbounded, so the tally of dropped calls has a bound too. */
const MAX_NAMES = 1000;

/** A call of any protocol, as matchers and the transcript see it. */
export interface CallRecord<Entry = unknown> {
  /** What users find in `calls`. */
  readonly entry: Entry;
  /** Such as `users.v1.UserService/GetUser` or `GET /users/1`. */
  readonly name: string;
  readonly watch: Stopwatch;
  /** False if the log dropped some of what the caller sent. */
  readonly isWhole: boolean;
  summary(): CallSummary;
}

export interface CallSummary {
  /** The name with any detail that only a reader wants. */
  title: string;
  metadata: LoggedMetadata;
  requests: readonly unknown[];
  responses: readonly unknown[];
  requestCount: number;
  responseCount: number;
  /** Unset while the call is open. */
  outcome: string | undefined;
  durationMs: number | undefined;
  error: unknown;
  /** The rich details of a gRPC status. It throws if they cannot be read. */
  statusDetails?(): StatusDetail[];
}

/** What the handler threw, unless that was a status of Connect's, which the outcome shows. */
export const crashIn = ({ error }: CallSummary): Error | undefined =>
  isError(error) && !("rawMessage" in error) ? error : undefined;

/** What `toHaveReceivedCall` asks for, in a protocol's own terms. */
export interface CallQuery<Entry> {
  covers(name: string): boolean;
  /** Whether matching needs the content of a call, and not only its name. */
  needsContent: boolean;
  /** Empty if the call fits the pattern. */
  differences(entry: Entry): Difference[];
}

/** The key under which every server and mock holds its log. */
export const CALL_LOG: unique symbol = Symbol.for("grpc-testkit.log");

const openLogs = sharedState("logs", () => new Set<CallLog<any>>());

/** The calls that one server got, in order of arrival. */
export class CallLog<Entry> {
  records: CallRecord<Entry>[] = [];
  /** Calls with one request that has not been read yet. They join `records` when it has. */
  readonly arriving: Set<CallRecord<Entry>> = new Set();
  /** Calls past the limit, by name. Those past `MAX_NAMES` are under "". */
  dropped: Map<string, number> = new Map();
  arena: Arena = new Arena();
  readonly limits: Required<LogLimits>;
  readonly test: TestRun | undefined;
  /** What the report calls this server, where its methods do not tell. */
  label = "HTTP server";
  private serverAddress: string | undefined;
  /** How the calls that clients have started name this server. */
  serverKey = "";
  /** Calls and their requests so far, kept or not. */
  arrivals = 0;
  /** Made when it is first read, and kept up to date from then on. */
  private view: Entry[] | undefined;
  private messages = 0;
  private bytes = 0;

  constructor(
    readonly scope: Scope,
    limits: LogLimits | undefined,
    /** Throws at a name or pattern that no call here could have. */
    readonly query: (name: string, pattern: unknown) => CallQuery<Entry>,
  ) {
    checkOptions("log", limits, Object.keys(DEFAULT_LIMITS));
    this.limits = { ...DEFAULT_LIMITS };
    for (const [name, value] of Object.entries(limits ?? {})) {
      if (value !== undefined)
        this.limits[name as keyof LogLimits] = checkCount(`log.${name}`, value, 0);
    }
    this.test = scope.test;
    if (scope.test?.finished === false) scope.test.logs.add(this);
    openLogs.add(this);
    scope.defer(() => openLogs.delete(this));
    scope.defer(watchExpects());
    scope.defer(watchThreadPoolWork());
    watchTraffic(scope, { progress: () => this.arrivals });
    observing.observer?.onLog(this);
  }

  get address(): string | undefined {
    return this.serverAddress;
  }

  set address(address: string) {
    this.serverAddress = address;
    this.serverKey = serverKeyOf(address);
  }

  /** Adds a call that is not an RPC. An `RpcRecord` adds itself. */
  enter(record: CallRecord<Entry>): boolean {
    noteArrived(this.serverKey, record);
    noteIfGenerated(record, this.test);
    observing.observer?.onCall(this, record);
    return this.add(record);
  }

  /** Returns false if the call was only counted. */
  add(record: CallRecord<Entry>): boolean {
    this.arrivals++;
    this.arriving.delete(record);
    if (this.records.length < this.limits.maxCalls) {
      this.records.push(record);
      this.view?.push(record.entry);
      return true;
    }
    const name = this.dropped.has(record.name) || this.dropped.size < MAX_NAMES ? record.name : "";
    this.dropped.set(name, (this.dropped.get(name) ?? 0) + 1);
    return false;
  }

  get entries(): Entry[] {
    return (this.view ??= this.records.map(({ entry }) => entry));
  }

  get hasRoom(): boolean {
    return this.messages < this.limits.maxMessages && this.bytes < this.limits.maxBytes;
  }

  /** Reserves room for one message. Returns false if the log is full. */
  reserve(bytes: number): boolean {
    if (!this.hasRoom || this.bytes + bytes > this.limits.maxBytes) return false;
    this.messages++;
    this.bytes += bytes;
    return true;
  }

  reset(): void {
    this.view = undefined;
    this.arena = new Arena();
    this.records = [];
    this.dropped = new Map();
    this.messages = this.bytes = 0;
  }
}

/** The logs that a test can have written to: its own, and those that outlive tests. */
export function logsOf(test: TestRun | undefined): CallLog<unknown>[] {
  const shared = [...openLogs].filter((log) => !test || !log.test || log.test.finished);
  return [...new Set([...((test?.logs ?? []) as Iterable<CallLog<unknown>>), ...shared])];
}

/** Adds `calls` to a server, and lets matchers find the log. */
export function withLog<Server extends object, Entry>(
  server: Server,
  log: CallLog<Entry>,
): Server & { readonly calls: readonly Entry[] } {
  return Object.defineProperties(server, {
    calls: { enumerable: true, get: () => log.entries },
    [CALL_LOG]: { value: log },
  }) as never;
}
