import { existsSync } from "node:fs";
import { relative, resolve } from "node:path";
import {
  fullName,
  type RpcMethod,
  streamsRequests,
  streamsResponses,
} from "../../libraries/method.js";
import type { Scope } from "../../lifecycle/scope.js";
import { currentTest } from "../../lifecycle/test-run.js";
import { OK } from "../../messages/status-codes.js";
import { MockChecks } from "../../stubs/mock-checks.js";
import { type CallSite, pointAt } from "../../support/call-site.js";
import { suggest } from "../../support/nearest.js";
import { checkChoice, checkOptions } from "../../support/options.js";
import { plural } from "../../support/text.js";
import type { Elsewhere } from "../mocks/byte-answers.js";
import { mock } from "../mocks/mock.js";
import type { RpcMock } from "../mocks/types.js";
import { ROUTES_OPTIONS, type RoutesOptions } from "../servers/server-options.js";
import { defaultFile } from "./default-file.js";
import { Player } from "./player.js";
import { recordedCall, type RecordedCall } from "./recorded-call.js";
import { Recorder } from "./recorder.js";
import { brokenRecording, pathIn, readRecording } from "./recording-file.js";
import { openUpstream, relay, type Upstream } from "./relay.js";
import { type RuleOptions, Rules } from "./rules.js";

export interface MockOptions extends RoutesOptions {
  /** The real server, for `passThrough()` and for recording. */
  upstream?: Upstream;
}

export interface ReplayOptions extends MockOptions, RuleOptions {
  /** Default `__recordings__/<test file>/<test name>.json`, beside the test. */
  file?: string | URL;
  /** Default `"missing"`, or `"none"` where `CI` is set. `GRPC_TESTKIT_RECORD` beats it. */
  record?: "missing" | "all" | "none";
}

const MODES = ["missing", "all", "none"] as const;
const MOST_SHOWN = 10;

function modeOf(given: ReplayOptions["record"]): (typeof MODES)[number] {
  const { GRPC_TESTKIT_RECORD, CI = "" } = process.env;
  const own = checkChoice(
    "record",
    given ?? (/^(?:|0|false)$/i.test(CI) ? "missing" : "none"),
    MODES,
  );
  return GRPC_TESTKIT_RECORD ? checkChoice("GRPC_TESTKIT_RECORD", GRPC_TESTKIT_RECORD, MODES) : own;
}

function commandThatRecords(mode: string): string {
  const place = currentTest()?.place?.();
  const file = relative(".", place?.file ?? process.argv[1] ?? "");
  const quoted = /^[\w./-]*$/.test(file) ? file : `'${file.replaceAll("'", "'\\''")}'`;
  return `GRPC_TESTKIT_RECORD=${mode} ${place?.command ?? "node"} ${quoted}`;
}

function loadCalls(file: string, methods: readonly RpcMethod[], rules: Rules): RecordedCall[] {
  const byName = new Map(methods.map((method) => [fullName(method), method]));
  return readRecording(file).map((stored, index) => {
    try {
      const method = byName.get(stored.method);
      if (!method)
        throw new Error(
          `calls[${index}].method: there is no ${stored.method}. ${suggest(stored.method, byName.keys())}`,
        );
      const call = recordedCall(
        stored,
        index,
        { request: method.request.shape(), response: method.response.shape() },
        rules,
      );
      if (!streamsRequests(method.kind) && call.requests.length > 1)
        throw new Error(`${call.place}.messages must have one request`);
      if (!streamsResponses(method.kind) && call.end?.code === OK && call.responses.length !== 1)
        throw new Error(`${call.place}.messages must have one response`);
      return call;
    } catch (error) {
      throw brokenRecording(file, error);
    }
  });
}

function play(
  scope: Scope,
  site: CallSite,
  file: string,
  rules: Rules,
  methods: readonly RpcMethod[],
  checks: MockChecks,
): Elsewhere["fallback"] {
  const calls = loadCalls(file, methods, rules);
  const advice = `To record anew: ${commandThatRecords("all")}`;
  const fail = (problem: string): void =>
    scope.fail(pointAt(site, new Error(`${problem}\nThe recording is ${file}. ${advice}`)));

  const onMiss = (report: () => string): void => {
    if (checks.reportsUnmatched()) fail(`No recorded call matched ${report()}`);
  };
  const players = new Map(
    methods.map((method) => [
      method,
      new Player(
        method,
        calls.filter((call) => call.method === fullName(method)),
        rules,
        onMiss,
      ),
    ]),
  );
  scope.beforeClose(() => {
    const unused = [...players.values()].flatMap((player) => [...player.unused]);
    if (!checks.enabled.unusedStubs || unused.length === 0) return;
    const list = unused.slice(0, MOST_SHOWN).map(({ place, method }) => `\n  ${place}: ${method}`);
    fail(
      `${plural(unused.length, "recorded call")} ${unused.length === 1 ? "was" : "were"} never used:${list.join("")}`,
    );
  });
  return (method) => (requests, context) => players.get(method)!.answer(requests, context);
}

export function mockWithUpstream(
  scope: Scope,
  site: CallSite,
  services: unknown,
  options: MockOptions,
): Promise<RpcMock> {
  const upstream = openUpstream(scope, options.upstream!);
  return mock(scope, site, services, options, () => ({
    passThrough: (method) => relay(upstream, method),
  }));
}

export async function replay(
  scope: Scope,
  site: CallSite,
  services: unknown,
  options: ReplayOptions = {},
): Promise<RpcMock> {
  checkOptions("rpc.replay()", options, [
    ...ROUTES_OPTIONS,
    "upstream",
    "file",
    "record",
    "ignore",
    "redact",
    "keep",
  ]);
  const { file: given, record, ignore, redact, keep, ...rest } = options;
  const file =
    given === undefined ? defaultFile(currentTest()) : resolve(pathIn('The option "file"', given));
  const mode = modeOf(record);
  const rules = new Rules({ ignore, redact, keep });
  const upstream =
    options.upstream && mode !== "none" ? openUpstream(scope, options.upstream) : undefined;
  const records = mode === "all" || !existsSync(file);
  const obstacle =
    mode === "none"
      ? 'the mode is "none", which is the default where CI is set'
      : 'the option "upstream" is not set';
  if (records && !upstream) {
    const problem = existsSync(file)
      ? `${file} cannot be recorded anew`
      : `There is no recording ${file}, and none can be made`;
    throw new Error(
      `${problem}: ${obstacle}.\nWith an upstream, this records it: ${commandThatRecords(mode === "all" ? mode : "missing")}`,
    );
  }

  let recorder: Recorder | undefined;
  return mock(scope, site, services, rest, (methods, checks) => {
    rules.checkAgainst(
      methods.flatMap(({ request, response }) => [request.shape(), response.shape()]),
    );
    const passThrough: Elsewhere["passThrough"] = (method) => {
      if (!upstream) throw new TypeError(`passThrough() cannot dial: ${obstacle}.`);
      return relay(upstream, method);
    };
    if (!records) return { passThrough, fallback: play(scope, site, file, rules, methods, checks) };
    recorder = new Recorder(scope, site, file, rules);
    return {
      passThrough,
      fallback: (method) =>
        relay(upstream!, method, (metadata) => recorder!.listen(method, metadata)),
    };
  }).catch((error: unknown) => {
    recorder?.abandon();
    throw error;
  });
}
