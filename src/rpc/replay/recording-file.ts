import { randomUUID } from "node:crypto";
import { mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { findCode } from "../../messages/status-codes.js";
import { asError } from "../../support/call-site.js";
import { indexOfSyntaxError } from "../../support/json-syntax.js";
import { suggest } from "../../support/nearest.js";
import { badArgument, isRecord } from "../../support/options.js";
import { readTextFile } from "../../support/text-file.js";
import { LARGEST_FILE, type StoredCall, VERSION } from "./format.js";

export function brokenRecording(file: string, cause: unknown): Error {
  return new Error(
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
      throw new Error(`it has a merge conflict at line ${lineAt(conflict)}`, { cause });
    const at = indexOfSyntaxError(text);
    const problem = at === text.length ? "it ends too soon" : "it is not valid JSON";
    throw new Error(`${problem}, at line ${lineAt(at)}`, { cause });
  }
}

function checkObject(
  path: string,
  value: unknown,
  keys: readonly string[],
): asserts value is Record<string, any> {
  if (!isRecord(value)) throw new Error(`${path} must be an object`);
  const stray = Object.keys(value).find((key) => !keys.includes(key));
  if (stray) throw new Error(`${path} has the unknown key "${stray}". ${suggest(stray, keys)}`);
}

function checkMetadata(path: string, metadata: unknown = {}): void {
  if (!isRecord(metadata)) throw new Error(`${path} must be an object`);
  for (const [name, value] of Object.entries(metadata))
    if (typeof value !== "string" || !/^[\w.~-]+$/.test(name) || /[^\t -\u00ff]/.test(value))
      throw new Error(`${path}.${name} must be a header with a string for its value`);
}

function checkCall(path: string, call: unknown): void {
  checkObject(path, call, ["method", "metadata", "headers", "messages", "trailers", "status"]);
  if (typeof call.method !== "string") throw new Error(`${path}.method must be a string`);
  for (const name of ["metadata", "headers", "trailers"])
    checkMetadata(`${path}.${name}`, call[name]);
  if (!Array.isArray(call.messages)) throw new Error(`${path}.messages must be an array`);
  for (const [index, event] of call.messages.entries()) {
    checkObject(`${path}.messages[${index}]`, event, ["request", "response", "end"]);
    if (Object.keys(event).length !== 1)
      throw new Error(
        `${path}.messages[${index}] must have one of "request", "response" and "end"`,
      );
  }
  if (call.status === "cancelled") return;
  checkObject(`${path}.status`, call.status, ["code", "message", "details"]);
  const { code, message = "", details = [] } = call.status;
  if (findCode(code) === undefined) throw new Error(`${path}.status.code is no gRPC code`);
  if (typeof message !== "string") throw new Error(`${path}.status.message must be a string`);
  if (!Array.isArray(details)) throw new Error(`${path}.status.details must be an array`);
}

export function readRecording(file: string): StoredCall[] {
  try {
    const content = parse(readTextFile(file, LARGEST_FILE, true));
    const version = isRecord(content) ? content.version : undefined;
    if (typeof version === "number" && version > VERSION)
      throw new Error(
        `its "version" is ${version}, and this grpc-testkit reads ${VERSION}. Upgrade it`,
      );
    if (version !== VERSION) throw new Error(`it must be an object with "version": ${VERSION}`);
    checkObject("the file", content, ["version", "calls"]);
    if (!Array.isArray(content.calls)) throw new Error('"calls" must be an array');
    for (const [index, call] of content.calls.entries()) checkCall(`calls[${index}]`, call);
    return content.calls;
  } catch (error) {
    throw brokenRecording(file, error);
  }
}

/** A reader sees the old file or the new one, whenever this process dies. */
export function writeAtomically(file: string, content: string | Uint8Array): void {
  const draft = `${dirname(file)}/.${randomUUID()}.tmp`;
  mkdirSync(dirname(file), { recursive: true });
  try {
    writeFileSync(draft, content, { flush: true });
    renameSync(draft, file);
  } finally {
    rmSync(draft, { force: true });
  }
}

export function writeRecording(file: string, calls: StoredCall[]): void {
  const text = `${JSON.stringify({ version: VERSION, calls }, undefined, 2)}\n`;
  if (Buffer.byteLength(text) > LARGEST_FILE)
    throw new Error(
      `The recording ${file} was not written: it would be larger than ${LARGEST_FILE / 2 ** 20} MiB, which is the limit.`,
    );
  writeAtomically(file, text);
}

export function pathIn(what: string, given: unknown): string {
  if (typeof given === "string" && given !== "") return given;
  if (given instanceof URL) return fileURLToPath(given);
  throw badArgument(what, "a path", given);
}
