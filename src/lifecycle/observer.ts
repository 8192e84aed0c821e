import type { AnyFunction } from "../support/patch.js";
import { sharedState } from "../support/shared-state.js";

/** The events that the report and the live log listen to. The arguments are logs and their records, which this folder does not know. */
export interface Observer {
  onLog(log: any): void;
  /** A call has arrived. It may be past its log's limit. */
  onCall(log: any, record: any): void;
  onMessage(record: any, side: "request" | "response"): void;
  onEnd(record: any): void;
  /** A call through `rpc.connect` has ended. `name` is the method's full name. */
  onRemoteCall(address: string, name: string, code: number): void;
  onFault(address: string | undefined, fault: string): void;
}

const EVENTS = ["onLog", "onCall", "onMessage", "onEnd", "onRemoteCall", "onFault"] as const;

/** `observer` tells all the observers. It is unset while there is none. */
export const observing: { observer?: Observer; all: Set<Partial<Observer>> } = sharedState(
  "observer",
  () => ({ all: new Set() }),
);

/** Returns a function that removes the observer again. */
export function addObserver(observer: Partial<Observer>): () => void {
  const { all } = observing;
  const tellAll = EVENTS.map((event) => [
    event,
    (...args: unknown[]) => all.forEach((each) => (each[event] as AnyFunction)?.apply(each, args)),
  ]);
  all.add(observer);
  observing.observer ??= Object.fromEntries(tellAll);
  return () => {
    all.delete(observer);
    if (all.size === 0) observing.observer = undefined;
  };
}
