/** The report's part in a worker. It records each test's calls, and returns them as plain data. */
import { type CallLog, type CallRecord, logsOf } from "../calls/call-log.js";
import { isGenerated } from "../calls/generated.js";
import { RpcLog } from "../calls/rpc-log.js";
import type { RpcRecord } from "../calls/rpc-record.js";
import { fullName } from "../libraries/method.js";
import { addObserver, type Observer } from "../lifecycle/observer.js";
import { serverKeyOf } from "../lifecycle/started-calls.js";
import { currentTest, type TestRun } from "../lifecycle/test-run.js";
import { testTime } from "../lifecycle/test-time.js";
import { printWithSecretsMasked } from "../messages/secrets/active-policies.js";
import { CANCELLED, codeName } from "../messages/status-codes.js";
import { now } from "../support/real-clock.js";
import { Callers, type RequestWatcher } from "./callers.js";
import { sumCoverage } from "./coverage.js";
import type { Coverage, Diagram, ReportData } from "./data.js";
import { type Call, drawDiagram, type TimelineEvent, isRpcLog, isStandard } from "./diagram.js";

const MAX_EVENTS = 300;

/** What one attempt at a test has done, or a file outside its tests. */
class TestRecord {
  readonly coverage: Coverage = { served: {}, mocked: {} };
  readonly logs = new Set<CallLog<unknown>>();
  readonly events: TimelineEvent[] = [];
  omitted = 0;
  isTaken = false;
  isVirtual = false;
  private lastMs = 0;

  constructor(private readonly startedAt: number | undefined) {}

  add(make: (ms: number) => TimelineEvent): void {
    if (this.startedAt === undefined || this.isTaken) return;
    this.isVirtual ||= testTime.skipped !== undefined;
    this.lastMs =
      testTime.skipped?.elapsedMs ?? (this.isVirtual ? this.lastMs : now() - this.startedAt);
    if (this.events.length < MAX_EVENTS) this.events.push(make(this.lastMs));
    else this.omitted++;
  }

  count(isMock: boolean, method: string, code: number): void {
    const codes = this.codesOf(isMock, method);
    codes[codeName(code)] = (codes[codeName(code)] ?? 0) + 1;
  }

  codesOf(isMock: boolean, method: string): Record<string, number> {
    return (this.coverage[isMock ? "mocked" : "served"][method] ??= {});
  }
}

export class Collector implements Observer {
  private readonly ofTests = new WeakMap<TestRun, TestRecord>();
  private readonly ofFile = new TestRecord(undefined);
  private readonly open = new Map<object, { call: Call; testRecord: TestRecord }>();
  private readonly logs = new Set<CallLog<unknown>>();
  private readonly callers: Callers;

  private readonly stopObserving = addObserver(this);

  constructor(watchRequests?: RequestWatcher) {
    this.callers = new Callers(watchRequests);
    for (const log of logsOf(undefined)) this.onLog(log);
  }

  onLog(log: CallLog<unknown>): void {
    this.testRecord().logs.add(log);
    this.logs.add(log);
    log.scope.defer(() => this.logs.delete(log));
    log.scope.defer(this.callers.watch());
  }

  onCall(log: CallLog<unknown>, record: CallRecord): void {
    const path = isRpcLog(log) ? `/${record.name}` : (record.entry as { path?: string }).path;
    const scope = this.callers.claim(path);
    if (isStandard(record.name) || isGenerated(record)) return;
    const call = {
      log,
      record,
      caller: scope && [...this.logs].find((each) => each.scope === scope),
    };
    const testRecord = this.testRecord(log);
    this.open.set(record, { call, testRecord });
    testRecord.add((ms) => ({ kind: "start", call, ms }));
  }

  onMessage(record: CallRecord, kind: "request" | "response"): void {
    const { call, testRecord } = this.open.get(record) ?? {};
    testRecord?.add((ms) => ({ kind, call: call!, ms }));
  }

  onEnd(record: CallRecord): void {
    const { call, testRecord } = this.open.get(record) ?? {};
    if (!call || !testRecord) return;
    this.open.delete(record);
    testRecord.add((ms) => ({ kind: "end", call, ms }));
    this.count(call, testRecord.isTaken ? this.ofFile : testRecord);
  }

  /** A server on this machine that is none of the kit's is taken for a child process of the test's. */
  onRemoteCall(address: string, name: string, code: number): void {
    const key = serverKeyOf(address);
    const isOnThisMachine = key !== address || address.startsWith("unix:");
    if (!isOnThisMachine || isStandard(name) || [...this.logs].some((log) => log.serverKey === key))
      return;
    const testRecord = this.testRecord();
    (testRecord.isTaken ? this.ofFile : testRecord).count(false, name, code);
  }

  onFault(address: string | undefined, text: string): void {
    const log = [...this.logs].find((each) => each.address === address);
    this.testRecord().add((ms) => ({
      kind: "fault",
      log,
      text: log || !address ? text : `${text}: ${address}`,
      ms,
    }));
  }

  /** Returns `undefined` for a test that used no server. */
  takeTest(run: TestRun): ReportData | undefined {
    const testRecord = this.ofTests.get(run);
    return testRecord && this.take(testRecord, run);
  }

  /** Adds the counts of a test's earlier repeats to those of its latest, which has the diagram. */
  withRepeats(repeats: readonly (ReportData | undefined)[]): ReportData | undefined {
    const found = repeats.filter((each) => each !== undefined);
    return found.length > 1 ? { ...found.at(-1), ...sumCoverage(found) } : found[0];
  }

  takeFile(): ReportData {
    for (const { call } of this.open.values()) this.count(call, this.ofFile);
    for (const log of this.logs) this.ofFile.logs.add(log);
    this.stopObserving();
    return this.take(this.ofFile);
  }

  private testRecord(log?: CallLog<unknown>): TestRecord {
    const test = currentTest() ?? (log?.test?.finished === false ? log.test : undefined);
    if (!test) return this.ofFile;
    if (!this.ofTests.has(test)) this.ofTests.set(test, new TestRecord(test.startedAt));
    return this.ofTests.get(test)!;
  }

  private count({ log, record }: Call, testRecord: TestRecord): void {
    const { method, code = CANCELLED } = record as RpcRecord;
    // A path that the server does not have has no names.
    if (!isRpcLog(log) || method.aliases.length === 0) return;
    testRecord.count(log.isMock, record.name, code);
  }

  private take(testRecord: TestRecord, run?: TestRun): ReportData {
    testRecord.isTaken = true;
    for (const log of [...testRecord.logs].filter(isRpcLog) as RpcLog[])
      for (const name of log.methods().map(fullName))
        if (!isStandard(name)) testRecord.codesOf(log.isMock, name);
    const events = testRecord.events.splice(0);
    const draw = (): Diagram => drawDiagram(events, testRecord.omitted, testRecord.isVirtual);
    return {
      ...testRecord.coverage,
      diagram: events.length > 0 ? printWithSecretsMasked(run, draw) : undefined,
    };
  }
}
