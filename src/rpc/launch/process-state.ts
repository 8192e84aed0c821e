/** What an application does to its process, and the way to undo that. */
import { createHook } from "node:async_hooks";
import { callerOfTimer } from "../../clock/node-timers.js";
import type { Scope } from "../../lifecycle/scope.js";
import { badArgument, isRecord } from "../../support/options.js";
import { isOwnFile } from "../../support/own-modules.js";
import type { AnyFunction } from "../../support/patch.js";
import { clearTimeout } from "../../support/real-clock.js";
import { sharedState } from "../../support/shared-state.js";

type Environment = Readonly<Record<string, string | number | undefined>>;

/** For each variable that launches have changed: its value before the first, and then each one's value. */
const changes = sharedState(
  "launch-variables",
  () => new Map<string, { value: string | undefined }[]>(),
);

function setVariable(name: string, value: string | undefined): void {
  if (value === undefined) delete process.env[name];
  else process.env[name] = value;
}

/** Applications may close in any order. The variable gets the value of the latest one that is still open. */
function undoAtClose(scope: Scope, name: string, before: string | undefined): void {
  const values = changes.get(name) ?? [{ value: before }];
  const own = { value: process.env[name] };
  changes.set(name, values);
  values.push(own);
  scope.defer(() => {
    values.splice(values.indexOf(own), 1);
    setVariable(name, values.at(-1)!.value);
    if (values.length === 1) changes.delete(name);
  });
}

export function checkEnvironment(env: unknown): void {
  if (!isRecord(env)) throw badArgument("env", "an object of variables", env);
  for (const [name, value] of Object.entries(env))
    if (!["string", "number", "undefined"].includes(typeof value))
      throw badArgument(`env.${name}`, "a string, a number or undefined", value);
}

/**
 * Sets `env` until `scope` closes. Call the returned function once the application has started: the
 * variables that it has changed by then are restored too.
 */
export function applyEnvironment(scope: Scope, env: Environment): () => void {
  const before = { ...process.env };
  for (const [name, value] of Object.entries(env)) setVariable(name, value?.toString());
  return () => {
    for (const name of new Set([
      ...Object.keys(before),
      ...Object.keys(process.env),
      ...Object.keys(env),
    ])) {
      if (process.env[name] === before[name] && !(name in env)) continue;
      if (scope.closing) setVariable(name, before[name]);
      else undoAtClose(scope, name, before[name]);
    }
  };
}

/** `isApplication` tells whether the application's code is running. */
export function removeListenersAtClose(scope: Scope, isApplication: () => boolean): void {
  const added: [event: string, listener: AnyFunction][] = [];
  const note = (event: string, listener: AnyFunction): void => {
    if (isApplication()) added.push([event, listener]);
  };
  process.on("newListener", note);
  scope.defer(() => {
    process.off("newListener", note);
    for (const [event, listener] of added) process.off(event, listener);
  });
}

/** The fewest timers at which those that have ended are dropped from the list. */
const MIN_SWEPT = 1000;

/** Clears the timers that the project's own files have set. An installed package may need its timers later. */
export function clearTimersAtClose(scope: Scope, isApplication: () => boolean): void {
  let timers: NodeJS.Timeout[] = [];
  let sweepAt = MIN_SWEPT;
  const hook = createHook({
    init(_id, type, _cause, timer) {
      if (type !== "Timeout" || !isApplication() || !isOwnFile(callerOfTimer())) return;
      if (timers.length >= sweepAt) {
        timers = timers.filter((each) => !Reflect.get(each, "_destroyed"));
        sweepAt = MIN_SWEPT + timers.length * 2;
      }
      timers.push(timer as NodeJS.Timeout);
    },
  }).enable();
  scope.defer(() => {
    hook.disable();
    for (const timer of timers) clearTimeout(timer);
  });
}
