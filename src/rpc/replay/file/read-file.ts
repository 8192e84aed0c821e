import { fileURLToPath } from "node:url";
import { findCode } from "../../../messages/status-codes.js";
import { asError } from "../../../support/call-site.js";
import { kitError } from "../../../support/errors.js";
import { indexOfSyntaxError } from "../../../support/json-syntax.js";
import { suggest } from "../../../support/nearest.js";
import { badArgument, isRecord } from "../../../support/options.js";
import { readTextFile } from "../../../support/text-file.js";
import { MAX_FILE_BYTES, type StoredRecording, VERSION } from "./format.js";

function brokenRecording(file: string, cause: unknown): Error {
  return kitError(
    `The recording ${file} cannot be used: ${asError(cause).message.replace(/[^.?]$/, "$&.")}`,
    { cause },
  );
}

function parse(text: string): unknown {
  const lineAt = (index: number): number => text.slice(0, index).split(/\r\n?|\n/).length;
  try {
    return JSON.parse(text);
  } catch (cause) {
    const conflict = text.search(/^(?:<{7}|={7}|>{7})/m);
    if (conflict >= 0)
      throw kitError(`it has a merge conflict at line ${lineAt(conflict)}`, { cause });
    const at = indexOfSyntaxError(text);
    const problem = at === text.length ? "it ends too soon" : "it is not valid JSON";
    throw kitError(`${problem}, at line ${lineAt(at)}`, { cause });
  }
}

function checkObject(
  path: string,
  value: unknown,
  keys: readonly string[],
): asserts value is Record<string, any> {
  if (!isRecord(value)) throw kitError(`${path} must be an object`);
  const stray = Object.keys(value).find((key) => !keys.includes(key));
  if (stray) throw kitError(`${path} has the unknown key "${stray}". ${suggest(stray, keys)}`);
}

function checkMetadata(path: string, metadata: unknown = {}): void {
  if (!isRecord(metadata)) throw kitError(`${path} must be an object`);
  for (const [name, value] of Object.entries(metadata)) {
    const isText = typeof value === "string" && !/[^\t -\u00ff]/.test(value);
    const isBytes = name.endsWith("-bin") && typeof value === "object" && value !== null;
    if (!/^[\w.~-]+$/.test(name) || !(isText || isBytes))
      throw kitError(`${path}.${name} must be a header with a string for its value`);
  }
}

function checkEvent(path: string, event: unknown, version: number): void {
  const kinds = ["request", "response", "end", ...(version > 1 ? ["headers", "after"] : [])];
  const isAfter = version > 1 && isRecord(event) && "after" in event;
  checkObject(path, event, isAfter ? ["after", "requests"] : kinds);
  if (!isAfter && Object.keys(event).length !== 1)
    throw kitError(`${path} must have one of ${kinds.map((kind) => `"${kind}"`).join(", ")}`);
  if (!Number.isInteger(event.requests ?? 0)) throw kitError(`${path}.requests must be a count`);
}

function checkCall(path: string, call: unknown, version: number): void {
  const keys = ["method", "metadata", "headers", "messages", "trailers", "status"];
  checkObject(path, call, version > 1 ? ["id", ...keys] : keys);
  if (typeof call.method !== "string") throw kitError(`${path}.method must be a string`);
  for (const name of ["metadata", "headers", "trailers"])
    checkMetadata(`${path}.${name}`, call[name]);
  if (!Array.isArray(call.messages)) throw kitError(`${path}.messages must be an array`);
  for (const [index, event] of call.messages.entries())
    checkEvent(`${path}.messages[${index}]`, event, version);
  if (call.status === "cancelled" || (call.status === "reset" && version > 1)) return;
  checkObject(`${path}.status`, call.status, ["code", "message", "details"]);
  const { code, message = "", details = [] } = call.status;
  if (findCode(code) === undefined) throw kitError(`${path}.status.code is no gRPC code`);
  if (typeof message !== "string") throw kitError(`${path}.status.message must be a string`);
  if (!Array.isArray(details)) throw kitError(`${path}.status.details must be an array`);
}

/** Each `after` must name one other call, which has the requests that it waits for. */
function checkReferences({ calls }: StoredRecording): void {
  const requestCounts = new Map<unknown, number>();
  for (const [index, { id, messages }] of calls.entries()) {
    if (id === undefined) continue;
    if (typeof id !== "string" || id === "" || requestCounts.has(id))
      throw kitError(`calls[${index}].id must be a string that no other call has`);
    requestCounts.set(id, messages.filter((event) => "request" in event).length);
  }
  for (const [index, { id, messages }] of calls.entries())
    for (const [turn, event] of messages.entries()) {
      if (!("after" in event)) continue;
      const path = `calls[${index}].messages[${turn}]`;
      const count = event.after === id ? undefined : requestCounts.get(event.after);
      if (count === undefined)
        throw kitError(
          `${path}.after must be the id of another call. Correct it, or remove this entry`,
        );
      if (count < (event.requests ?? 0))
        throw kitError(`${path}.requests is more than the call "${event.after}" has`);
    }
}

export function parseRecording(text: string): StoredRecording {
  const content = parse(text);
  const version = isRecord(content) ? content.version : undefined;
  if (typeof version === "number" && version > VERSION)
    throw kitError(
      `its "version" is ${version}, and this grpc-testkit reads up to ${VERSION}. Upgrade grpc-testkit`,
    );
  if (version !== 1 && version !== VERSION)
    throw kitError(`it must be an object with "version": ${VERSION}`);
  checkObject("the file", content, ["version", "calls", ...(version > 1 ? ["firstSeenIn"] : [])]);
  const { calls, firstSeenIn = {} } = content;
  if (!Array.isArray(calls)) throw kitError('"calls" must be an array');
  if (
    !isRecord(firstSeenIn) ||
    Object.values(firstSeenIn).some((side) => side !== "request" && side !== "response")
  )
    throw kitError('"firstSeenIn" must have "request" or "response" for each placeholder');
  for (const [index, call] of calls.entries()) checkCall(`calls[${index}]`, call, version);
  checkReferences(content as StoredRecording);
  return content as StoredRecording;
}

/** Reads a file and hands it to `load`. An error of either names the file. */
export function readRecording<T>(file: string, load: (stored: StoredRecording) => T): T {
  try {
    return load(parseRecording(readTextFile(file, MAX_FILE_BYTES, true)));
  } catch (error) {
    throw brokenRecording(file, error);
  }
}

export function pathIn(what: string, given: unknown): string {
  if (typeof given === "string" && given !== "") return given;
  if (given instanceof URL) return fileURLToPath(given);
  throw badArgument(what, "a path", given);
}
