/** Sends generated requests to each method, and finds the smallest of each kind that fails. */
import type { DescMethod, Message } from "@bufbuild/protobuf";
import { CALL_LOG } from "../../calls/call-log.js";
import type { RpcLog } from "../../calls/rpc-log.js";
import { findMethod, fullName, type RpcMethod } from "../../libraries/method.js";
import { hasRules } from "../../libraries/protovalidate.js";
import { methodsOf } from "../../libraries/service.js";
import { type MetadataInit, metadataPairs } from "../../messages/metadata.js";
import { describeStatus, type GrpcCode, parseCode } from "../../messages/status-codes.js";
import { rawTransportOf } from "../../rpc/clients/raw-transport.js";
import { kitTypeError } from "../../support/errors.js";
import { badArgument, checkChoice, checkCount } from "../../support/options.js";
import { now } from "../../support/real-clock.js";
import { plural } from "../../support/text.js";
import { Planner } from "../../generate/plans.js";
import { checkRulesWereRead } from "../../generate/rules-check.js";
import { callCode } from "./as-code.js";
import { describedMethod } from "../../libraries/described-method.js";
import { neverSucceeded, refusedThroughout } from "./untested-methods.js";
import { pathsIn, valueAt } from "./field-paths.js";
import type { CallProblem, GeneratedCall } from "./problems.js";
import { byMethod, examplesIn, loggedCalls, pinsIn } from "./given-requests.js";
import { KnownValues } from "./known-values.js";
import { Random } from "./random.js";
import { RequestSource } from "./request-source.js";
import { Search } from "./search.js";
import { sendInTurns } from "./turns.js";
import { type Target, type Trial, Trials } from "./trial.js";

/** The options of `toHandleAnyRequest()`. */
export interface AnyRequestOptions {
  /** The names of the methods to try. Default: all of the service's. */
  methods?: readonly string[];
  /** The number of requests for each method. Default 100. */
  runs?: number;
  /** Repeats an earlier run. Default: a random seed, which a failure shows. */
  seed?: number;
  /** Headers to send with every call. */
  headers?: MetadataInit;
  /** Codes that are not a failure. DEADLINE_EXCEEDED also allows a call that never answers. */
  allow?: readonly GrpcCode[];
  /** Requests to start from, by method. One that does not get OK is a failure. */
  examples?: Readonly<Record<string, readonly object[]>>;
  /** Fields that every request has, by method. */
  pin?: Readonly<Record<string, object>>;
  /** Fails for a method that never answered OK. Without it, that is a warning. */
  requireOk?: boolean;
  /** Fails for a response that breaks its protovalidate rules. */
  validateResponses?: boolean;
  /** A property of your own, asked of every call. It fails by throwing, or by returning `false`. */
  check?(call: GeneratedCall): unknown;
}

export interface Finding extends Omit<CallProblem, "key"> {
  method: string;
  /** How many requests failed alike. */
  count: number;
  code: string;
  /** The calls that returned the ids in it. */
  earlierCalls: string[];
}

export interface Exploration {
  seed: number;
  sent: number;
  findings: Finding[];
  /** Why some methods were not really tested. Each fails the matcher. */
  untested: string[];
  warnings: string[];
}

const MAX_WAIT_MS = 2000;
const MAX_EARLIER_CALLS = 4;

function checked(options: AnyRequestOptions): AnyRequestOptions & { runs: number; seed: number } {
  const {
    methods,
    runs = 100,
    seed = Math.floor(Math.random() * 2 ** 31),
    allow = [],
    check,
  } = options;
  checkCount("runs", runs, 1);
  if (!Number.isSafeInteger(seed)) throw badArgument("seed", "an integer", seed);
  if (!Array.isArray(allow)) throw badArgument("allow", "an array of codes", allow);
  if (methods !== undefined && !(Array.isArray(methods) && methods.length > 0))
    throw badArgument("methods", "an array of names", methods);
  if (check !== undefined && typeof check !== "function")
    throw badArgument("check", "a function", check);
  for (const flag of ["requireOk", "validateResponses"] as const)
    checkChoice(flag, options[flag] ?? false, [true, false]);
  return { ...options, runs, seed };
}

/** The calls that made what a request refers to, the earliest first. */
function callsBehind(desc: DescMethod, requests: readonly Message[], known: KnownValues): string[] {
  const calls = new Set([{ method: desc, requests }]);
  // The loop also visits what is added during it.
  for (const call of calls)
    for (const path of call.requests[0] ? pathsIn(call.method.input) : []) {
      const value = valueAt(call.requests[0]!, path);
      const origin =
        typeof value === "object" && !Array.isArray(value)
          ? undefined
          : value && known.originOf(value);
      if (origin && calls.size <= MAX_EARLIER_CALLS) calls.add(origin);
    }
  return [...calls]
    .slice(1)
    .toReversed()
    .map((call) => callCode(call.method, call.requests));
}

function refuseIfNoResponseRules(descs: readonly DescMethod[]): void {
  for (const { output } of descs) checkRulesWereRead(output);
  if (descs.some(({ output }) => hasRules(output))) return;
  throw kitTypeError(
    "validateResponses could never fail, since no response has protovalidate rules. If the .proto file has some, give the service as loadService() returns it.",
  );
}

export async function explore(
  server: unknown,
  service: unknown,
  given: AnyRequestOptions,
  limitMs: number,
): Promise<Exploration> {
  const options = checked(given);
  const { runs, seed } = options;
  const all = methodsOf(service);
  const described = new Map(
    all.map((method) => [method, describedMethod(method, "Requests cannot be generated")]),
  );
  const target: Target = {
    rawTransport: rawTransportOf(server, false)!,
    log: Reflect.get(server as object, CALL_LOG),
    headers: metadataPairs(options.headers),
    allowed: new Set(options.allow?.map(parseCode)),
    validatesResponses: options.validateResponses ?? false,
    check: options.check,
  };
  const result: Exploration = { seed, sent: 0, findings: [], untested: [], warnings: [] };
  const chosen = [...new Set(options.methods?.map((name) => findMethod(all, name)) ?? all)];
  const methods = chosen.filter(
    ({ kind }) => kind !== "bidi_streaming" || !target.rawTransport.isHttp1,
  );
  for (const method of chosen.filter((each) => !methods.includes(each)))
    (methods.length === 0 || options.requireOk ? result.untested : result.warnings).push(
      `${fullName(method)} was skipped: it streams in both directions, which needs HTTP/2, and the server speaks HTTP/1.1.`,
    );
  if (target.validatesResponses)
    refuseIfNoResponseRules(chosen.map((method) => described.get(method)!));
  const [examples, pins] = [
    byMethod("examples", options.examples, all),
    byMethod("pin", options.pin, all),
  ];

  const waitMs = Math.min(MAX_WAIT_MS, limitMs / 4);
  // The last call may still need its full wait.
  const endAt = now() + limitMs - waitMs;
  const known = new KnownValues();
  const searches = new Map<RpcMethod, Search>();
  for (const method of methods) {
    const desc = described.get(method)!;
    checkRulesWereRead(desc.input);
    const planner = new Planner(hasRules(desc.input));
    const source = new RequestSource(
      desc,
      planner,
      known,
      new Random(seed),
      runs,
      pinsIn(pins.get(method), method, desc),
    );
    searches.set(
      method,
      new Search(new Trials(target, method, desc, waitMs), desc, source, known, endAt),
    );
  }
  const toSend = [...examples].flatMap(([method, list]) =>
    examplesIn(list, method, described.get(method)!).map((requests) => ({ method, requests })),
  );

  const logged = loggedCalls(target.log as RpcLog | undefined, described);
  for (const call of logged) known.learn(call);
  const sentExamples = new Map<Trial, RpcMethod>();
  for (const { method, requests } of toSend)
    if (searches.has(method))
      sentExamples.set(await searches.get(method)!.sendExample(requests), method);
  for (const { desc, source } of searches.values())
    for (const { method, requests } of logged)
      if (method === desc && requests[0]) source.startFrom(requests[0]);
  await sendInTurns([...searches.values()], known, runs, endAt);

  for (const [{ requests, certain }, method] of sentExamples) {
    const { isOk, code, message } = await certain;
    const answer = code === undefined ? "no answer" : describeStatus(code, message);
    if (!isOk)
      result.untested.push(
        `An example must get OK, but this one got ${answer}:\n  ${callCode(described.get(method)!, requests)}`,
      );
  }
  // Only now, so that all methods' silent calls are waited out together.
  for (const [method, search] of searches) {
    const { outcomes, failures, lost } = await search.result();
    const { desc } = search;
    const name = fullName(method);
    result.sent += outcomes.length;
    for (const { requests, problem, count } of failures)
      result.findings.push({
        ...problem,
        method: name,
        count,
        code: callCode(desc, requests),
        earlierCalls: callsBehind(desc, requests, known),
      });
    const refusal = refusedThroughout(outcomes, target.allowed);
    if (lost)
      result.untested.push(
        `${name} lost its connection, with ${lost.status}. This request, or one before it, may have ended the server:\n  ${callCode(desc, lost.requests)}`,
      );
    else if (refusal)
      result.untested.push(
        `${name} was not tested: ${refusal}. Give "headers" or "examples", leave it out with "methods", or "allow" the code.`,
      );
    else if (outcomes.length > 0 && !outcomes.some(({ isOk }) => isOk))
      (options.requireOk ? result.untested : result.warnings).push(
        neverSucceeded(name, desc.localName, outcomes),
      );
    if (outcomes.length < runs)
      result.untested.push(
        `${name} got only ${outcomes.length} of its ${plural(runs, "request")} before the test's timeout. Raise that, or lower "runs".`,
      );
  }
  return result;
}
