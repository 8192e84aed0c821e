import { expect, test } from "grpc-testkit/vitest";
import { Project } from "../support/project.js";

test.for(["forks", "threads"])(
  "on %s, a file leaves a shared worker as it found it",
  async (pool, { system }) => {
    const project = Project.beside(system, `shared-${pool}`);
    project.copy("test/projects/shared-worker", ".");
    for (const file of ["counter.proto", "main.cjs", "start.cjs", "state.cjs"])
      project.copy(`test/projects/launch/${file}`, file);
    const { tests } = await project.report("vitest", [`--pool=${pool}`]);
    expect(tests.map(({ status, failure }) => failure || status)).toEqual(Array(4).fill("passed"));
  },
);
