/** Sends generated requests to each method, and finds the smallest of each kind that fails. */
import type { DescMethod, Message } from "@bufbuild/protobuf";
import { CALL_LOG } from "../../calls/call-log.js";
import { findMethod, fullName, type RpcMethod, streamsRequests } from "../../libraries/method.js";
import { hasRules } from "../../libraries/protovalidate.js";
import { methodsOf } from "../../libraries/service.js";
import { type MetadataInit, metadataPairs } from "../../messages/metadata.js";
import { type GrpcCode, INVALID_ARGUMENT, parseCode } from "../../messages/status-codes.js";
import { carrierOf } from "../../rpc/clients/carrier.js";
import { badArgument, checkCount } from "../../support/options.js";
import { now } from "../../support/real-clock.js";
import { plural } from "../../support/text.js";
import { callCode } from "./as-code.js";
import { Planner } from "../generate/plans.js";
import { checkRulesWereRead } from "../generate/rules-check.js";
import { Search } from "./search.js";
import { type Flaw, type Target, Trials } from "./trial.js";
import { fastCheck } from "../generate/values.js";

export interface AnyRequestOptions {
  /** Default: all of the service's. */
  methods?: readonly string[];
  /** Requests for each method. Default 100. */
  runs?: number;
  /** Default: a random one, which a failure shows. */
  seed?: number;
  /** Sent with every call. */
  headers?: MetadataInit;
  /** Codes that are no failure. DEADLINE_EXCEEDED also allows a call that never answers. */
  allow?: readonly GrpcCode[];
}

export interface Finding extends Omit<Flaw, "key"> {
  method: string;
  /** How many requests failed alike. */
  count: number;
  code: string;
}

export interface Exploration {
  seed: number;
  sent: number;
  findings: Finding[];
  /** Why some methods were not really tested. */
  doubts: string[];
}

/** The share of the runs that the edges may take. */
const EDGE_SHARE = 0.8;
const LONGEST_WAIT_MS = 2000;

const AT_THE_DOOR = [
  "UNAUTHENTICATED",
  "PERMISSION_DENIED",
  "UNIMPLEMENTED",
  "UNAVAILABLE",
  "RESOURCE_EXHAUSTED",
];

function describedMethod(method: RpcMethod): DescMethod {
  const desc = method.opaque
    ? method
        .file()
        ?.services.find(({ typeName }) => typeName === method.service)
        ?.methods.find(({ name }) => name === method.name)
    : method.desc;
  if (desc) return desc;
  throw new TypeError(
    `Requests cannot be generated for ${method.service}, whose code has no schema. Give it as loadService("….proto", "${method.service}").`,
  );
}

/** Each call's requests: the edges first, then random ones. */
function callsFor(desc: DescMethod, planner: Planner, runs: number, seed: number): Message[][] {
  const fc = fastCheck();
  const { ordinary, edges, any, valid, nearlyValid } = planner.plan(desc.input);
  const many = streamsRequests(desc.methodKind);
  const one = fc.oneof(valid, nearlyValid, nearlyValid, any);
  const first = [
    ordinary,
    ...(many ? [[], [...ordinary, ...ordinary]] : []),
    ...edges.map((edge) => [edge]),
  ].slice(0, Math.ceil(runs * EDGE_SHARE));
  return [
    ...first,
    ...fc.sample(fc.array(one, { minLength: 1, maxLength: many ? 4 : 1 }), {
      seed,
      numRuns: runs - first.length,
    }),
  ];
}

/** A refusal for bad arguments may come before the door, so those do not count. */
function turnedAway(
  codes: readonly (number | undefined)[],
  allowed: ReadonlySet<number>,
): string | undefined {
  const past = codes.filter((code) => code !== INVALID_ARGUMENT);
  for (const name of AT_THE_DOOR.filter((each) => !allowed.has(parseCode(each)))) {
    const count = past.filter((code) => code === parseCode(name)).length;
    if (count >= past.length * 0.9 && count >= codes.length * 0.2)
      return `${count} of its ${plural(codes.length, "request")} got ${name}`;
  }
  return undefined;
}

export async function explore(
  server: unknown,
  service: unknown,
  options: AnyRequestOptions,
  limitMs: number,
): Promise<Exploration> {
  const all = methodsOf(service);
  const {
    methods: names,
    runs = 100,
    seed = Math.floor(Math.random() * 2 ** 31),
    allow = [],
  } = options;
  checkCount("runs", runs, 1);
  if (!Number.isSafeInteger(seed)) throw badArgument("seed", "an integer", seed);
  if (!Array.isArray(allow)) throw badArgument("allow", "an array of codes", allow);
  if (names !== undefined && !(Array.isArray(names) && names.length > 0))
    throw badArgument("methods", "an array of names", names);
  const methods = (names?.map((name) => findMethod(all, name)) ?? all).map((method) => ({
    method,
    desc: describedMethod(method),
  }));
  const target: Target = {
    carrier: carrierOf(server, false)!,
    log: Reflect.get(server as object, CALL_LOG),
    headers: metadataPairs(options.headers),
    allowed: new Set(allow.map(parseCode)),
  };
  const waitMs = Math.min(LONGEST_WAIT_MS, limitMs / 4);
  // The last call may still need its full wait.
  const endAt = now() + limitMs - waitMs;
  const result: Exploration = { seed, sent: 0, findings: [], doubts: [] };

  const searches: { method: RpcMethod; desc: DescMethod; search: Search }[] = [];
  for (const { method, desc } of methods) {
    checkRulesWereRead(desc.input);
    const planner = new Planner(hasRules(desc.input));
    const search = new Search(new Trials(target, method, desc, planner, waitMs), desc, endAt);
    await search.send(now() < endAt ? callsFor(desc, planner, runs, seed) : []);
    searches.push({ method, desc, search });
  }

  // Only now, so that all methods' silent calls are waited out together.
  for (const { method, desc, search } of searches) {
    const { codes, failures, lost } = await search.result();
    const name = fullName(method);
    result.sent += codes.length;
    for (const { requests, flaw, count } of failures)
      result.findings.push({ ...flaw, method: name, count, code: callCode(desc, requests) });
    const refusal = codes.length > 0 && turnedAway(codes, target.allowed);
    if (lost)
      result.doubts.push(
        `${name} lost its connection, with ${lost.status}. This request, or one before it, may have ended the server:\n  ${callCode(desc, lost.requests)}`,
      );
    else if (refusal)
      result.doubts.push(
        `${name} was not tested: ${refusal}. Give "headers", leave it out with "methods", or "allow" the code.`,
      );
    if (codes.length < runs)
      result.doubts.push(
        `${name} got only ${codes.length} of its ${plural(runs, "request")} before the test's timeout. Raise that, or lower "runs".`,
      );
  }
  return result;
}
