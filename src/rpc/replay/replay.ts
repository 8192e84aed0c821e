import { existsSync } from "node:fs";
import { relative, resolve } from "node:path";
import { runnerInfo } from "../../lifecycle/runner-info.js";
import type { Scope } from "../../lifecycle/scope.js";
import { resolveSettings } from "../../lifecycle/settings.js";
import { currentTest } from "../../lifecycle/test-run.js";
import { applyPolicy } from "../../messages/secrets/active-policies.js";
import type { CallSite } from "../../support/call-site.js";
import { kitError, kitTypeError } from "../../support/errors.js";
import { printNotice } from "../../support/notice.js";
import { checkChoice, checkOptions } from "../../support/options.js";
import type { AnswerSources } from "../mocks/byte-answers.js";
import { mock, mockedMethods } from "../mocks/mock.js";
import type { RpcMock } from "../mocks/types.js";
import { ROUTES_OPTIONS, type RoutesOptions } from "../servers/server-options.js";
import { defaultFile } from "./file/default-file.js";
import { pathIn, readRecording } from "./file/read-file.js";
import { noteUsed } from "./file/run-notes.js";
import { typeFinders, type TypeOptions, typesOf } from "./method-types.js";
import { findNearMisses } from "./misspelt-paths.js";
import { loadForReplay, Playback } from "./play/playback.js";
import { Additions } from "./record/additions.js";
import { Recorder } from "./record/recorder.js";
import { openUpstream, relay, type Upstream } from "./relay.js";
import { type RuleOptions, Rules } from "./rules.js";
import type { Setup } from "./setup.js";

/** The options of `rpc.mock()`. */
export interface MockOptions extends RoutesOptions {
  /** The real server, for `passThrough()` and for recording. */
  upstream?: Upstream;
  /** Fails the test for a request or a reply that breaks a protovalidate rule. */
  validate?: boolean;
}

/** The options of `rpc.replay()`. */
export interface ReplayOptions extends MockOptions, RuleOptions, TypeOptions {
  /**
   * The recording's path. Default `__recordings__/<test file>/<test name>.json`, beside the test.
   */
  file?: string | URL;
  /**
   * `"missing"` records if there is no file, `"new"` adds the calls that the file lacks, `"all"` records
   * anew, and `"none"` never dials. The default is `"missing"`, or `"none"` in CI.
   * `GRPC_TESTKIT_RECORD` overrides it.
   */
  record?: "missing" | "new" | "all" | "none";
  /** The request headers that must be as they were recorded. */
  matchMetadata?: readonly string[];
  /** Lets the last of several equal calls answer again once they are used up, as polling needs. */
  repeat?: boolean;
}

const MODES = ["missing", "new", "all", "none"] as const;
const OWN_OPTIONS = [
  "upstream",
  "validate",
  "file",
  "record",
  "ignore",
  "redact",
  "keep",
  "matchMetadata",
  "repeat",
  "types",
];

function modeOf(given: ReplayOptions["record"]): (typeof MODES)[number] {
  const { GRPC_TESTKIT_RECORD, CI = "" } = process.env;
  const isCi = runnerInfo.isCi || !/^(?:|0|false)$/i.test(CI);
  const own = checkChoice("record", given ?? (isCi ? "none" : "missing"), MODES);
  return GRPC_TESTKIT_RECORD ? checkChoice("GRPC_TESTKIT_RECORD", GRPC_TESTKIT_RECORD, MODES) : own;
}

function commandThatRecords(mode: string): string {
  const place = currentTest()?.place?.();
  const file = relative(".", place?.file ?? runnerInfo.testFile ?? process.argv[1] ?? "");
  const quoted = /^[\w./-]*$/.test(file) ? file : `'${file.replaceAll("'", "'\\''")}'`;
  return `GRPC_TESTKIT_RECORD=${mode} ${place?.command ?? "node"} ${quoted}`;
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
  checkOptions("rpc.replay()", options, [...ROUTES_OPTIONS, ...OWN_OPTIONS]);
  const {
    file: given,
    record,
    ignore,
    redact,
    keep,
    matchMetadata,
    repeat = false,
    types,
    ...rest
  } = options;
  const file =
    given === undefined ? defaultFile(currentTest()) : resolve(pathIn('The option "file"', given));
  noteUsed(file);
  checkChoice("repeat", repeat, [true, false]);
  const mode = modeOf(record);
  const rules = new Rules({ ignore, redact, keep, matchMetadata });
  applyPolicy(rules.policy, scope);
  const upstream =
    options.upstream && mode !== "none"
      ? openUpstream(scope, options.upstream, (headers) => rules.learnFromUpstream(headers))
      : undefined;
  const records = mode === "all" || !existsSync(file);
  const obstacle =
    mode === "none"
      ? 'the mode is "none", which is the default in CI'
      : 'the option "upstream" is not set';
  if (records && !upstream) {
    const problem = existsSync(file)
      ? `${file} cannot be recorded anew`
      : `There is no recording ${file}, and none can be made`;
    throw kitError(
      `${problem}: ${obstacle}.\nWith an upstream, this records it: ${commandThatRecords(mode === "all" ? mode : "missing")}`,
    );
  }

  const finders = typeFinders(types);
  const methods = new Map(
    mockedMethods(services).map((method) => [method, typesOf(method, finders)]),
  );
  const shapes = [...methods.values()].flatMap(({ request, response }) => [
    request.shape,
    response.shape,
  ]);
  const nearMisses = findNearMisses(rules, shapes);
  for (const { text } of nearMisses) printNotice(text);
  const setup: Setup = { scope, site, file, rules, methods, nearMisses };
  const recording = records
    ? undefined
    : readRecording(file, (stored) => loadForReplay(stored, methods, rules));
  const isVersion1 = recording?.stored.version === 1;
  const adds = mode === "new" && upstream !== undefined && !isVersion1;

  // `direct` cannot send a stream's headers ahead of its first message.
  const needsHttp =
    records ||
    adds ||
    recording!.calls.some(({ events }) => events.some(({ kind }) => kind === "headers"));
  if (needsHttp && resolveSettings(rest).transport === "direct") rest.transport = "memory";

  let recorder: Recorder | undefined;
  return mock(scope, site, services, rest, (checks) => {
    const passThrough: AnswerSources["passThrough"] = (method) => {
      if (!upstream) throw kitTypeError(`passThrough() cannot dial: ${obstacle}.`);
      return relay(upstream, method);
    };
    if (!recording) {
      recorder = new Recorder(setup);
      const fallback: AnswerSources["fallback"] = (method) =>
        relay(upstream!, method, { listen: (metadata) => recorder!.listen(method, metadata) });
      return { passThrough, fallback };
    }
    const whyNotAdded =
      mode !== "new" || adds
        ? ""
        : `No call can be added to it: ${isVersion1 ? "it is of version 1" : obstacle}. `;
    const advice = `${whyNotAdded}To record anew: ${commandThatRecords("all")}`;
    const playback = new Playback(setup, recording, repeat, checks, advice);
    if (adds) recorder = (playback.additions = new Additions(setup, playback, upstream)).recorder;
    return { passThrough, fallback: (method) => playback.answerFor(method) };
  }).catch((error: unknown) => {
    recorder?.abandon();
    throw error;
  });
}
