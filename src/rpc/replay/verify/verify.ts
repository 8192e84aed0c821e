/** Plays a recording's requests at a real server, and compares its answers. */
import { resolve } from "node:path";
import { CALL_LOG } from "../../../calls/call-log.js";
import type { RpcLog } from "../../../calls/rpc-log.js";
import { knownMethods, knownType } from "../../../libraries/known-types.js";
import { fullName, type LoggedMethod } from "../../../libraries/method.js";
import { methodsOf } from "../../../libraries/service.js";
import type { Service } from "../../../libraries/service-types.js";
import type { WaitLimit } from "../../../lifecycle/wait-limit.js";
import type { Difference } from "../../../messages/compare/difference.js";
import { type MetadataInit, metadataPairs } from "../../../messages/metadata.js";
import { applyPolicy } from "../../../messages/secrets/active-policies.js";
import { kitError, kitTypeError } from "../../../support/errors.js";
import { memoize } from "../../../support/memoize.js";
import { checkChoice } from "../../../support/options.js";
import { within } from "../../../support/real-clock.js";
import { type RawTransport, rawTransportOf } from "../../clients/raw-transport.js";
import { pathIn, readRecording } from "../file/read-file.js";
import { noteUsed } from "../file/run-notes.js";
import { type MethodTypes, typeFinders, type TypeOptions, typesOf } from "../method-types.js";
import type { Precondition, RecordedCall } from "../recorded-call.js";
import { loadRecording } from "../recording.js";
import { type RuleOptions, Rules } from "../rules.js";
import { Describer } from "../trees/describe.js";
import { AnswerCheck, type Verification } from "./answer-check.js";
import { ProviderCall } from "./provider-call.js";
import { Schedule } from "./schedule.js";
import { GivenSecrets, type RealValue } from "./secrets-given.js";
import { GIVE_SCHEMAS } from "./untyped-response.js";

/** The options of `toMatchRecording()`. */
export interface RecordingOptions extends RuleOptions, TypeOptions {
  /** Headers to send, such as the credentials that the recording lacks. A call that was recorded without one goes without. */
  headers?: MetadataInit;
  /** The real values of redacted request fields, by field path or by placeholder. */
  values?: Readonly<Record<string, RealValue>>;
  /** Lets a response set fields that the recording lacks. */
  allowExtraFields?: boolean;
  /** Schemas, for a server that brings none. */
  services?: readonly Service[];
  /** How long all calls together may take. Default: until shortly before the test's own timeout. */
  timeoutMs?: number;
}

export interface Outcome {
  file: string;
  count: number;
  failures: { title: string; differences: Difference[]; advice: string[] }[];
}

/** How long a call that was recorded as cancelled is watched for a failure, and how long all of them together. */
const WATCH_CANCELLED_MS = { each: 200, all: 2000 };

/** What is needed to make the calls of one recording. */
interface Run {
  rawTransport: RawTransport;
  schedule: Schedule;
  secrets: GivenSecrets;
  limit: WaitLimit;
  watchCancelledMs: number;
}

async function playCall(
  call: RecordedCall,
  method: LoggedMethod,
  check: AnswerCheck,
  run: Run,
): Promise<void> {
  const { rawTransport, schedule, secrets } = run;
  const lookup = check.bindings.get;
  const expected = call.responses.length;
  // One response too many shows a difference.
  const provider = new ProviderCall(
    rawTransport,
    { ...method, kind: method.kind! },
    secrets.metadataFor(call, lookup),
    expected + 1,
  );
  const hasMoreThan = (count: number) => (): boolean => provider.responses.length > count;
  const waitForOthers = async (actsNext: boolean): Promise<void> => {
    if (preconditions.length > 0) await schedule.pause(call, preconditions.splice(0), actsNext);
  };
  const preconditions: Precondition[] = [];
  let [sent, received] = [0, 0];
  try {
    for (const event of call.events) {
      if (event.kind === "after") {
        preconditions.push(event);
        continue;
      }
      await waitForOthers(event.kind === "request" || event.kind === "end");
      if (event.kind === "request") {
        provider.send(event.message.bytes(lookup));
        schedule.advance(call, ++sent);
      } else if (event.kind === "end") {
        provider.send("end");
      } else {
        const isHeaders = event.kind === "headers";
        await provider.until(
          isHeaders ? () => provider.headers !== undefined : hasMoreThan(received),
          run.limit,
        );
        if (received === 0) check.headers(provider.headers);
        if (isHeaders) continue;
        if (received >= provider.responses.length) break;
        check.response(received, provider.responses[received++]!);
      }
    }
    const wasLeft = typeof call.status === "string";
    await waitForOthers(wasLeft);
    const ending = provider.until(hasMoreThan(expected), run.limit);
    await (wasLeft ? within(run.watchCancelledMs, ending) : ending);
    if (received === 0) check.headers(provider.headers);
    check.end(provider);
  } finally {
    await provider.leave();
  }
}

function refuseIfEmpty(file: string, calls: readonly RecordedCall[]): void {
  if (calls.length === 0)
    throw kitError(`The recording ${file} has no calls, so it would prove nothing.`);
  if (calls.every(({ status, responses }) => typeof status === "string" && responses.length === 0))
    throw kitError(`No call in the recording ${file} got an answer, so it would prove nothing.`);
}

/** Finds each method by its full name, with a schema for its responses if there is one. */
function methodFinder(
  log: RpcLog | undefined,
  services: readonly Service[] = [],
): (name: string) => LoggedMethod | undefined {
  // A method that a server has only been seen to answer has no kind, and Connect's protocol needs that.
  const known = [
    ...services.flatMap(methodsOf),
    ...(log?.methods() ?? []),
    ...(log?.ownSchemas() ?? []),
    ...knownMethods(),
  ].filter(({ kind }) => kind);
  const found = new Map<string, LoggedMethod | undefined>();
  return (name) => {
    if (!found.has(name)) {
      const named = known.filter((method) => fullName(method) === name);
      found.set(name, named.find(({ response }) => response.shape()) ?? named[0]);
    }
    return found.get(name);
  };
}

export async function verifyRecording(
  server: unknown,
  given: unknown,
  options: RecordingOptions,
  limit: WaitLimit,
): Promise<Outcome> {
  const log = Reflect.get(server as object, CALL_LOG) as RpcLog | undefined;
  const file = resolve(pathIn("The argument of toMatchRecording()", given));
  noteUsed(file);
  const allowsExtraFields = checkChoice("allowExtraFields", options.allowExtraFields ?? false, [
    true,
    false,
  ]);
  const rules = new Rules(options);
  applyPolicy(rules.policy);
  const rawTransport = rawTransportOf(server, true, (headers) => rules.learnFromUpstream(headers))!;
  const methodNamed = methodFinder(log, options.services);
  const finders = [...typeFinders(options.types), knownType];
  const knownTypes = memoize((method: LoggedMethod): MethodTypes => {
    const types = typesOf(method, finders);
    return types.response.shape ? types : { ...types, unchecked: ["response"] };
  });
  const typesFor = (name: string): MethodTypes => {
    const method = methodNamed(name);
    return method
      ? knownTypes(method)
      : { ...typesOf(undefined, finders), unchecked: ["request", "response"] };
  };

  const recording = readRecording(file, (stored) =>
    loadRecording(stored, ({ method }) => typesFor(method), rules, "response"),
  );
  const { calls, origins, stored } = recording;
  refuseIfEmpty(file, calls);
  const unknown = calls.find(({ method }) => !methodNamed(method));
  if (unknown && !log?.methods().some(({ kind }) => kind))
    throw kitTypeError(`No schema is known for ${unknown.method}. ${GIVE_SCHEMAS}`);

  const secrets = new GivenSecrets(recording, options.values, metadataPairs(options.headers));
  // A value that the user has not given is sent as its placeholder, and may come back as that.
  const fromClient = [...origins].filter(([, { side }]) => side === "request");
  const variables = new Map([
    ...fromClient.map(([name, origin]) => [name, origin.standIn] as const),
    ...secrets.values,
  ]);
  for (const value of secrets.values.values()) rules.policy.values.add(value);
  const verification: Verification = {
    rules,
    version: stored.version,
    allowsExtraFields,
    variables,
  };
  const cancelled = calls.filter(({ status }) => typeof status === "string").length;
  const watchCancelledMs = Math.max(
    Math.min(WATCH_CANCELLED_MS.each, WATCH_CANCELLED_MS.all / cancelled),
    5,
  );
  const schedule = new Schedule(calls);
  const run: Run = { rawTransport, schedule, secrets, limit, watchCancelledMs };

  const failed = new Map<RecordedCall, Difference[]>();
  const thrown: unknown[] = [];
  const loggedBefore = log?.entries.length ?? 0;
  const turns = new Map<string, number>();
  const verifyCall = async (call: RecordedCall): Promise<void> => {
    // The upstream broke it off, which says nothing about the provider.
    if (call.status === "reset" && call.responses.length === 0) return;
    const method = methodNamed(call.method);
    if (!method)
      return void failed.set(call, [{ path: "", note: "the server has no such method" }]);
    const turn = turns.get(call.method) ?? 0;
    turns.set(call.method, turn + 1);
    const logged = (index: number): unknown =>
      log!.entries
        .slice(loggedBefore)
        .filter((entry) => entry.service === method.service && entry.method === method.name)[turn]
        ?.responses[index];
    const check = new AnswerCheck(call, typesFor(call.method), verification, logged);
    await playCall(call, method, check, run);
    if (check.differences.length > 0) failed.set(call, check.differences);
  };
  for (const call of calls) {
    schedule.start(call);
    void verifyCall(call)
      .catch((error: unknown) => thrown.push(error))
      .finally(() => schedule.finish(call));
    await schedule.settle();
    if (thrown.length > 0 || (failed.size > 0 && limit.isOver)) break;
  }
  if (thrown.length > 0) limit.expire();
  await schedule.drain();
  if (thrown.length > 0) throw thrown[0];

  const describer = new Describer(rules.policy, new Map());
  const failures = calls
    .filter((call) => failed.has(call))
    .map((call) => {
      const [first] = call.requests;
      const request = first && first !== "end" ? ` ${describer.message(first.tree)}` : "";
      const advice = secrets.adviceFor(call, (variable) => variables.get(variable));
      return {
        title: `${call.place}, ${call.method}${request}`,
        differences: failed.get(call)!,
        advice,
      };
    });
  return { file, count: calls.length, failures };
}
