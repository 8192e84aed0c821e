import { shortPlace } from "../platform/index.js";
import type { AnyFunction } from "./patch.js";
import { tagOf } from "./realm.js";

/** Where the user's code called us. Kept so that a later failure can point there. */
export interface CallSite {
  readonly stack?: string;
}

// Frames of this package (installed, or in its own checkout), of other packages, and of Node.
export const ownFolder = /^(?:file:\/\/)?(.*[/\\])(?:dist|src)[/\\](?!.*node_modules)/.exec(
  import.meta.url,
)?.[1];
const foreignFrame = /node_modules|\(node:|at (?:async )?node:|<anonymous>\)?$|\(index \d+\)/;

export function isUserFrame(frame: string): boolean {
  const ours = frame.includes(`${ownFolder}dist/`) || frame.includes(`${ownFolder}src/`);
  return !ours && !foreignFrame.test(frame);
}

export function callSite(): CallSite {
  // Unlike `Error.captureStackTrace`, this formats the stack only if somebody reads it.
  return new Error();
}

export function framesOf(site: CallSite): string[] {
  return (site.stack ?? "").split("\n").filter((line) => /^\s+at /.test(line));
}

/** The frames of a stack that lie in the user's code; all of them if none does. */
export function userFrames(site: CallSite): string[] {
  const frames = framesOf(site);
  const own = frames.filter(isUserFrame);
  return own.length > 0 ? own : frames;
}

/** `file:line:column` of a call site, relative to the working folder. */
export function locationOf(site: CallSite): string {
  const place = /([^(\s][^(]*:\d+:\d+)\)?$/.exec(userFrames(site)[0]?.replace(/^\s+at /, "") ?? "");
  return place ? shortPlace(place[1]!) : "an unknown place";
}

/** Replaces the stack of `error` with the user's frames at `site`. */
export function pointAt<E extends Error>(site: CallSite, error: E): E {
  error.stack = [`${error.name}: ${error.message}`, ...userFrames(site)].join("\n");
  return error;
}

/** Points `error` at `site`, unless it shows the user's code already. */
export function pointAtIfNoUserFrame(site: CallSite, error: unknown): void {
  if (isError(error) && Object.isExtensible(error) && !userFrames(error).some(isUserFrame))
    pointAt(site, error);
}

/** Runs a check of the user's arguments, which may throw from deeper than a stack reaches. */
export function withCallerStackSync<T>(work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw isError(error) ? pointAt(callSite(), error) : error;
  }
}

/** Runs asynchronous work whose own errors would otherwise show only our frames. */
export async function withCallerStack<T>(work: (site: CallSite) => Promise<T>): Promise<T> {
  const site = callSite();
  try {
    return await work(site);
  } catch (error) {
    pointAtIfNoUserFrame(site, error);
    throw error;
  }
}

/** The files on the stack, from the caller of `inner` outwards. It formats nothing, so it is quick. */
export function filesAbove(inner: AnyFunction, most: number): string[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  Error.prepareStackTrace = (_error, frames) => frames;
  Error.stackTraceLimit = most;
  const holder: { stack?: NodeJS.CallSite[] | string } = {};
  Error.captureStackTrace(holder, inner);
  const { stack = [] } = holder;
  Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  if (typeof stack === "string") return stack.split("\n").slice(1);
  return stack.map((frame) => frame.getFileName() ?? "");
}

/** `instanceof Error` is false for Node's own errors inside Jest's sandbox. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || tagOf(value) === "Error";
}

export function asError(value: unknown): Error {
  return isError(value) ? value : new Error(String(value), { cause: value });
}
