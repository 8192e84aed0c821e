import { expect, test } from "grpc-testkit/vitest";
import { failure } from "../../support/failure.js";

const killed = { exitCode: null, signal: "SIGKILL", output: "" };

test("a process that a signal ended has no exit code", async () => {
  expect(await failure(() => expect(killed).toHaveExitCode(0))).toContain(
    "Expected: exit code 0\nReceived: a process that was killed by SIGKILL\n\nIt wrote no output.",
  );
});

test("a failure shows the end of a long output", async () => {
  const output = Array.from({ length: 100 }, (_, line) => `line ${line}`).join("\n");
  const message = await failure(() => expect({ exitCode: 1, output }).not.toHaveExitCode(1));
  expect(message).toContain("Its last output:\n  | line 60\n");
  expect(message).toMatch(/line 99$/);
});

test.for([
  [Promise.resolve(killed), 0, "must be a finished process"],
  [{ pid: 1, output: "" }, 0, "must be a finished process"],
  [killed, "0", "The exit code must be a whole number"],
] as const)("%o with %o fails under not too", async ([received, code, wording]) => {
  expect(await failure(() => expect(received).not.toHaveExitCode(code as never))).toContain(
    wording,
  );
});
