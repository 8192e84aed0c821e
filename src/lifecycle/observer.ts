import { sharedState } from "../support/shared-state.js";

/** The events that the report listens to. The arguments are logs and their records, which this folder does not know. */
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

/** Unset unless the report is on. */
export const observing: { observer?: Observer } = sharedState("observer", () => ({}));
