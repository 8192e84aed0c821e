import type { RpcMethod } from "../../libraries/method.js";
import type { Scope } from "../../lifecycle/scope.js";
import type { CallSite } from "../../support/call-site.js";
import type { MethodTypes } from "./method-types.js";
import type { NearMiss } from "./misspelt-paths.js";
import type { Rules } from "./rules.js";

/** What one `rpc.replay` was given, for the parts that play and record. */
export interface Setup {
  scope: Scope;
  site: CallSite;
  /** The recording's full path. */
  file: string;
  rules: Rules;
  methods: ReadonlyMap<RpcMethod, MethodTypes>;
  nearMisses: readonly NearMiss[];
}
