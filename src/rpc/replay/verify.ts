/** Plays a recording's requests at a real server, and compares its answers. */
import { resolve } from "node:path";
import { CALL_LOG } from "../../calls/call-log.js";
import type { RpcLog } from "../../calls/rpc-log.js";
import { abortHard } from "../../libraries/connect/hard-cancel.js";
import { receivedForm } from "../../libraries/dialect.js";
import { knownMethods } from "../../libraries/known-types.js";
import { fullName, type LoggedMethod, streamsRequests } from "../../libraries/method.js";
import { methodsOf } from "../../libraries/service.js";
import type { Service } from "../../libraries/service-types.js";
import { compare } from "../../messages/compare.js";
import { type Difference, isUndecided, under } from "../../messages/difference.js";
import { type Json, PLACEHOLDER } from "../../messages/json/names.js";
import { toJson } from "../../messages/json/to-json.js";
import { type MetadataInit, metadataPairs } from "../../messages/metadata.js";
import { asWritten, printFormBriefly } from "../../messages/print.js";
import { describeStatus } from "../../messages/status-codes.js";
import { ANY } from "../../messages/well-known.js";
import { Bell } from "../../support/bell.js";
import { now, within } from "../../support/real-clock.js";
import { plural } from "../../support/text.js";
import { type CallEnd, callInBytes, type Pairs } from "../clients/byte-calls.js";
import { type Carrier, carrierOf } from "../clients/carrier.js";
import type { StoredCall } from "./format.js";
import {
  countedJson,
  detailBytes,
  differencesFrom,
  recordedCall,
  type RecordedCall,
  type Shapes,
  textFits,
} from "./recorded-call.js";
import { brokenRecording, pathIn, readRecording } from "./recording-file.js";
import { type RuleOptions, Rules } from "./rules.js";

export interface RecordingOptions extends RuleOptions {
  /** Sent with every call, such as the credentials that the recording lacks. */
  headers?: MetadataInit;
  /** Schemas, for a server that brings none. */
  services?: readonly Service[];
}

export interface Verification {
  file: string;
  count: number;
  failures: { title: string; differences: Difference[] }[];
}

const GIVE_SCHEMAS = 'Give toMatchRecording() the option "services".';

interface Answers {
  responses: Uint8Array[];
  /** Unset if we left first. */
  end: CallEnd | undefined;
}

async function ask(
  carrier: Carrier,
  method: LoggedMethod,
  call: RecordedCall,
  metadata: Pairs,
  limitMs: number,
): Promise<Answers> {
  const answers: Answers = { responses: [], end: undefined };
  const leaving = new AbortController();
  const moved = new Bell();
  async function* requests(): AsyncGenerator<Uint8Array> {
    for (const { message, after } of call.requests) {
      while (answers.responses.length < after && !leaving.signal.aborted) await moved.wait();
      if (message === "end") return;
      yield message.bytes;
    }
    while (method.kind && streamsRequests(method.kind) && !leaving.signal.aborted)
      await moved.wait();
  }
  const kind = method.kind ?? "bidi_streaming";
  const stream = callInBytes(carrier, {
    method: { ...method, kind },
    metadata,
    requests: requests(),
    signal: leaving.signal,
  });
  // One response too many shows a difference, and a stream may be endless.
  const most = call.responses.length + (call.end ? 1 : 0);
  const reading = (async (): Promise<void> => {
    while (answers.responses.length < most) {
      const step = await stream.next();
      if (step.done) answers.end = leaving.signal.aborted ? undefined : step.value;
      if (step.done) return;
      answers.responses.push(step.value);
      moved.ring();
    }
  })();
  await within(limitMs, reading);
  abortHard(leaving);
  moved.ring();
  await reading;
  return answers;
}

function statusDifferences(
  { end: recorded, responses }: RecordedCall,
  answers: Answers,
  shapes: Shapes,
  rules: Rules,
): Difference[] {
  const { end } = answers;
  if (end && !end.isServers)
    return [{ path: "status", note: `the server gave none: ${end.message}`, mistake: true }];
  if (!recorded) return [];
  if (!end)
    return answers.responses.length > responses.length
      ? []
      : [{ path: "status", note: "none came in time", mistake: true }];
  if (end.code !== recorded.code || !textFits(recorded.message, end.message))
    return [
      {
        path: "status",
        note: `${describeStatus(recorded.code, recorded.message)} was recorded, but it is ${describeStatus(end.code, end.message)}`,
      },
    ];
  const details = (each: Pick<CallEnd, "details">): Json =>
    each.details.map((detail) =>
      rules.counted(
        toJson(detailBytes(detail), ANY, {
          dropsDefaults: true,
          findType: shapes.response?.findType,
        }),
      ),
    );
  return under(
    "status.details",
    differencesFrom({ json: details(recorded), hidden: new Set() }, details(end)),
  );
}

/** A grpc-js `Server` cannot decode its responses. Its log has them as its handler gave them. */
function untypedDifferences(recorded: Json, given: unknown, rules: Rules): Difference[] {
  const isHidden = ({ path, expected }: Difference): boolean =>
    expected?.source === PLACEHOLDER ||
    rules.skips(
      path
        .split(/[.[\]"]+/)
        .filter(Boolean)
        .map((step) => (/^\d+$/.test(step) ? Number(step) : step)),
    );
  const found = compare(asWritten(recorded), receivedForm(given), true).filter(
    (each) => !isHidden(each),
  );
  if (isUndecided(found))
    throw new TypeError(
      `Only a schema can tell whether "${found[0]!.path}" is as recorded. ${GIVE_SCHEMAS}`,
    );
  return found.length > 0
    ? [...found, { path: "", note: `no schema is known for this response. ${GIVE_SCHEMAS}` }]
    : [];
}

export async function verifyRecording(
  server: unknown,
  given: unknown,
  options: RecordingOptions,
  limitMs: number,
): Promise<Verification> {
  const end = now() + limitMs;
  const carrier = carrierOf(server, true)!;
  const log = Reflect.get(server as object, CALL_LOG) as RpcLog | undefined;
  const file = resolve(pathIn("The argument of toMatchRecording()", given));
  const rules = new Rules(options);
  const headers = metadataPairs(options.headers);
  const methods = [
    ...(options.services ?? []).flatMap(methodsOf),
    ...(log?.methods() ?? []),
    ...(log?.ownSchemas() ?? []),
    ...knownMethods(),
  ];

  const check = async (stored: StoredCall, index: number): Promise<Difference[]> => {
    // A method that a server has only been seen to answer has no kind, and Connect's protocol needs that.
    const named = methods.filter((method) => method.kind && fullName(method) === stored.method);
    const method = named.find(({ response }) => response.shape()) ?? named[0];
    if (!method && !log?.methods().some(({ kind }) => kind))
      throw new TypeError(`No schema is known for ${stored.method}. ${GIVE_SCHEMAS}`);
    if (!method) return [{ path: "", note: "the server has no such method" }];
    const shapes = { request: method.request.shape(), response: method.response.shape() };
    const messages = stored.messages.map((event) =>
      "response" in event && !shapes.response ? { response: {} } : event,
    );
    let call: RecordedCall;
    try {
      call = recordedCall({ ...stored, messages }, index, shapes, rules);
    } catch (error) {
      throw brokenRecording(file, error);
    }
    const own = Object.entries(stored.metadata ?? {}).filter(
      ([name, value]) => value !== PLACEHOLDER && !new Headers(headers).has(name),
    );
    const answers = await ask(carrier, method, call, [...own, ...headers], end - now());
    const found = call.responses.flatMap(({ message }, turn) => {
      const bytes = answers.responses[turn];
      if (!bytes) return [];
      const differences = shapes.response
        ? differencesFrom(message, countedJson(bytes, shapes.response, rules))
        : untypedDifferences(
            stored.messages.flatMap((event) => ("response" in event ? [event.response] : []))[
              turn
            ]!,
            log!.entries.findLast((entry) => entry.method === method.name)?.responses[turn],
            rules,
          );
      return under(call.responses.length > 1 ? `responses[${turn}]` : "response", differences);
    });
    const [wanted, got] = [call.responses.length, answers.responses.length];
    if (wanted !== got)
      found.push({
        path: "",
        note: `${plural(wanted, "response")} recorded, but ${got > wanted ? "more" : got} came`,
      });
    return [...found, ...statusDifferences(call, answers, shapes, rules)];
  };

  const calls = readRecording(file);
  if (calls.length === 0)
    throw new Error(`The recording ${file} has no calls, so it would prove nothing.`);
  if (
    calls.every(
      ({ status, messages }) =>
        status === "cancelled" && !messages.some((event) => "response" in event),
    )
  )
    throw new Error(`No call in the recording ${file} got an answer, so it would prove nothing.`);
  const failures: Verification["failures"] = [];
  for (const [index, stored] of calls.entries()) {
    const differences = await check(stored, index);
    const [first] = stored.messages;
    const request =
      first && "request" in first ? ` ${printFormBriefly(asWritten(first.request))}` : "";
    if (differences.length > 0)
      failures.push({ title: `calls[${index}], ${stored.method}${request}`, differences });
    if (differences.length > 0 && now() >= end) break;
  }
  return { file, count: calls.length, failures };
}
