/** The requests that the user has supplied: in `examples` and `pin`, and by calling the server. */
import type { DescMessage, DescMethod, Message } from "@bufbuild/protobuf";
import type { RpcLog } from "../../calls/rpc-log.js";
import { type Codec, findMethod, type RpcMethod, streamsRequests } from "../../libraries/method.js";
import { protobuf } from "../../libraries/protobuf-es.js";
import { schemaCodec } from "../../libraries/service.js";
import { withContext } from "../../lifecycle/failures.js";
import { bareName } from "../../messages/json/names.js";
import { OK } from "../../messages/status-codes.js";
import { checkIsMessage, type Fields, isBytes, isPlain } from "../../messages/values.js";
import { asError } from "../../support/call-site.js";
import { badArgument, isRecord } from "../../support/options.js";
import { draftOf } from "../../generate/drafts.js";
import type { Change } from "./changes.js";
import { type FieldPath, innerOf } from "./field-paths.js";
import type { Answered } from "./known-values.js";

const MAX_LOGGED_CALLS = 200;
const MAX_LOGGED_MESSAGES = 20;

const parse = (schema: DescMessage, codec: Codec, message: unknown): Message =>
  protobuf().fromBinary(schema, codec.encode(message as Fields));

function parseOption(
  where: string,
  method: RpcMethod,
  desc: DescMethod,
  message: unknown,
): Message {
  checkIsMessage(where, message);
  try {
    return parse(desc.input, method.request, message);
  } catch (error) {
    throw withContext(`${where} is no request of ${method.name}.`, asError(error));
  }
}

/** Reads an option whose keys are the names of methods. */
export function byMethod(
  option: string,
  given: unknown = {},
  methods: readonly RpcMethod[],
): Map<RpcMethod, unknown> {
  if (!isRecord(given))
    throw badArgument(`The option "${option}"`, "an object whose keys are names of methods", given);
  return new Map(Object.entries(given).map(([name, value]) => [findMethod(methods, name), value]));
}

/** Each example of a stream of requests is an array of them, or one alone. */
export function examplesIn(given: unknown = [], method: RpcMethod, desc: DescMethod): Message[][] {
  const where = `examples.${desc.localName}`;
  if (!Array.isArray(given)) throw badArgument(where, "an array of requests", given);
  return given.map((example, index) =>
    (streamsRequests(method.kind) ? [example].flat() : [example]).map((request) =>
      parseOption(`${where}[${index}]`, method, desc, request),
    ),
  );
}

/** A pinned message pins only the fields that it names, and a default among them stays unset. */
export function pinsIn(given: unknown, method: RpcMethod, desc: DescMethod): Change[] {
  if (given === undefined) return [];
  const pinsOf = (
    schema: DescMessage,
    written: unknown,
    parsed: Message,
    outer: FieldPath,
  ): Change[] => {
    const draft = draftOf(schema, parsed);
    const byName = new Map(
      Object.entries(written as Fields).map(([key, value]) => [bareName(key), value]),
    );
    return schema.fields.flatMap((field): Change[] => {
      const [path, value, own] = [
        [...outer, field],
        draft.get(field),
        byName.get(bareName(field.name)),
      ];
      if (field.fieldKind === "message" && innerOf(field) && value && isPlain(own))
        return pinsOf(field.message, own, value, path);
      return own !== undefined || value !== undefined ? [{ path, value }] : [];
    });
  };
  return pinsOf(desc.input, given, parseOption(`pin.${desc.localName}`, method, desc, given), []);
}

/** The calls that a server of ours has answered with OK before the search. */
export function loggedCalls(
  log: RpcLog | undefined,
  methods: ReadonlyMap<RpcMethod, DescMethod>,
): Answered[] {
  const byName = new Map(
    [...methods].map((entry) => [`${entry[0].service}/${entry[0].name}`, entry]),
  );
  const answered = (log?.entries ?? []).filter(({ code }) => code === OK);
  return answered.slice(-MAX_LOGGED_CALLS).flatMap((call) => {
    const [method, desc] = byName.get(`${call.service}/${call.method}`) ?? [];
    if (!method || !desc) return [];
    // The log has each message as the server's own library has it, which may not be that of `method`.
    const read = (messages: readonly unknown[], schema: DescMessage, codec: Codec): Message[] =>
      messages.slice(0, MAX_LOGGED_MESSAGES).flatMap((message) => {
        if (isBytes(message)) return attempt(() => protobuf().fromBinary(schema, message));
        const own = attempt(() => parse(schema, codec, message));
        return own.length > 0 ? own : attempt(() => parse(schema, schemaCodec(schema), message));
      });
    return [
      {
        method: desc,
        requests: read(call.requests, desc.input, method.request),
        responses: read(call.responses, desc.output, method.response),
      },
    ];
  });
}

/** A logged message that cannot be read is only one starting point less. */
function attempt(read: () => Message): Message[] {
  try {
    return [read()];
  } catch {
    return [];
  }
}
