import { expect, test } from "grpc-testkit/vitest";
import { FRAMEWORKS } from "../support/launch-cases.js";
import { Project } from "../support/project.js";

test.for([
  ["vitest", "--config=test/projects/frameworks/vitest.config.mjs"],
  ["jest", "--config=test/projects/frameworks/jest.config.cjs"],
] as const)(
  "an expect that a framework swallows fails its test under %s",
  async ([runner, config], { system }) => {
    const project = Project.beside(system, `frameworks-${runner}`);
    for (const part of [
      "projects/frameworks",
      "support/frameworks.cjs",
      "support/gen-cjs",
      "support/proto",
    ])
      project.copy(`test/${part}`);
    const { tests, output } = await project.report(runner, [config]);
    expect(tests).toHaveLength(Object.keys(FRAMEWORKS).length * 2);
    for (const { title, failure } of tests) {
      expect
        .soft(failure, title)
        .toContain("An expect failed inside the handler of kit.v1.EchoService/Say.");
      expect.soft(/swallowed\.cjs:(\d+)/.exec(failure)?.[1], title).toBe("6");
    }
    for (const name of Object.keys(FRAMEWORKS))
      for (const word of ["to", "past"])
        expect.soft(output).toContain(`→ { text: "${word} ${name}"`);
  },
);

test("the Nest example passes under Jest with ts-jest", async ({ system }) => {
  const project = Project.beside(system, "nest-jest");
  project.copy("examples/nest", "nest");
  project.copy("examples/proto", "proto");
  const { tests } = await project.report("jest", ["--config=nest/jest.config.cjs"]);
  expect(tests.map(({ status, failure }) => failure || status)).toEqual(["passed"]);
});
