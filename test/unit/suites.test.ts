import { grpcTestkit } from "grpc-testkit/config";
import { suites } from "grpc-testkit/jest-config";
import { expect, test } from "vitest";

test.for([
  [
    { suite: true },
    'no option "suite". Did you mean "suites"? Known: transport, checks, suites, report.',
  ],
  [{ transport: "udp" }, 'transport must be one of "memory", "tcp", "direct"'],
  [{ checks: { unmached: false } }, 'Did you mean "unmatched"?'],
  [{ checks: { ownership: "yes" } }, 'one of true, false, "strict"'],
  [{ suites: "yes" }, "true, false or an object"],
  [{ suites: { e2e: {} } }, "Known: unit, integration, system."],
  [{ suites: { unit: { testTimeot: 1 } } }, 'Did you mean "testTimeout"?'],
  [{ suites: { unit: { include: "*.ts" } } }, "an array of globs"],
] as const)("the plugin refuses %j", ([options, wording]) => {
  expect(() => grpcTestkit(options as any)).toThrow(wording);
});

test("Jest's suites() refuses unknown options too", () => {
  expect(() => suites({ sytem: {} } as any)).toThrow('Did you mean "system"?');
});
