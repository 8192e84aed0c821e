import { environmentVariable } from "../platform/index.js";
import { checkChoice, checkOptions } from "../support/options.js";
import { runnerInfo } from "./runner-info.js";

/** What carries a call: HTTP/2 over an in-memory pipe, a loopback port, or no HTTP at all. */
export type TransportName = "memory" | "tcp" | "direct";

/** The end-of-test checks that can be switched. */
export interface Checks {
  /** Fail when a mock got a call that no stub matched. Default `true`. */
  unmatched?: boolean;
  /**
   * Fail when a message was changed after it was sent, so that the wire carried something else.
   * `"strict"` fails on any change before the call ends. Default `true`.
   */
  ownership?: boolean | "strict";
  /** Fail when a call is still open. Open calls are cancelled either way. Default `false`. */
  openCalls?: boolean;
  /** Fail when a stub answered nothing, or less than its `times`. Default `false`. */
  unusedStubs?: boolean;
}

/** The options that a runner's config can set for every server and mock. */
export interface Settings {
  /**
   * What carries the calls. `GRPC_TESTKIT_TRANSPORT` overrides a config's value, but not a server's
   * own. Default `"memory"`.
   */
  transport?: TransportName;
  /** Switches the end-of-test checks on or off. */
  checks?: Checks;
}

/** The global through which a runner's config reaches its workers. */
export const SETTINGS_GLOBAL = "__GRPC_TESTKIT__";

const TRANSPORTS: readonly TransportName[] = ["memory", "tcp", "direct"];
const CHECKS = {
  unmatched: [true, false],
  ownership: [true, false, "strict"],
  openCalls: [true, false],
  unusedStubs: [true, false],
};

export function checkSettings({ transport, checks }: Settings): void {
  if (transport !== undefined) checkChoice("transport", transport, TRANSPORTS);
  checkOptions("checks", checks, Object.keys(CHECKS));
  for (const [name, value] of Object.entries(checks ?? {})) {
    if (value === undefined) continue;
    checkChoice<unknown>(`checks.${name}`, value, CHECKS[name as keyof Checks]);
  }
}

export function transportFromEnvironment(): TransportName | undefined {
  const name = environmentVariable("GRPC_TESTKIT_TRANSPORT");
  return name ? checkChoice("GRPC_TESTKIT_TRANSPORT", name, TRANSPORTS) : undefined;
}

/** A server's own options override the environment variable, which overrides the config. */
export function resolveSettings(own: Settings): {
  transport: TransportName;
  checks: Required<Checks>;
} {
  const config = (globalThis as { [SETTINGS_GLOBAL]?: Settings })[SETTINGS_GLOBAL] ?? {};
  checkSettings(own);
  checkSettings(config);
  return {
    transport: own.transport ?? transportFromEnvironment() ?? config.transport ?? "memory",
    checks: {
      unmatched: own.checks?.unmatched ?? config.checks?.unmatched ?? true,
      ownership: own.checks?.ownership ?? config.checks?.ownership ?? true,
      openCalls: own.checks?.openCalls ?? config.checks?.openCalls ?? false,
      unusedStubs: own.checks?.unusedStubs ?? config.checks?.unusedStubs ?? false,
    },
  };
}

/** A server's option `cors`. Under Playwright, the default is `true`. */
export const allowsCors = (own: { cors?: boolean }): boolean =>
  checkChoice("cors", own.cors ?? runnerInfo.hasPages ?? false, [true, false]);
