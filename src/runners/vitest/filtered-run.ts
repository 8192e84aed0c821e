import type { TestModule, Vitest } from "vitest/node";

/** Whether the run has left tests out: by name, tag, file, project, shard or what has changed. */
export async function isFilteredRun(
  vitest: Vitest,
  modules: readonly TestModule[],
): Promise<boolean> {
  const { testNamePattern, tagsFilter, project, shard, changed, related } = vitest.config;
  const cliExclude = Reflect.get(vitest.config, "cliExclude") as unknown[] | undefined;
  const lists = [tagsFilter, project, cliExclude];
  if (testNamePattern || shard || changed || related || lists.some((list) => list?.length))
    return true;
  // A filter such as `users.test.ts:12` skips the file's other tests.
  if (modules.some((module) => module.toTestSpecification().testLines?.length)) return true;
  const ran = new Set(modules.map((module) => `${module.project.name} ${module.moduleId}`));
  // As under `--passWithNoTests`.
  if (modules.length === 0) return true;
  const all = await vitest.globTestSpecifications();
  return all.some((each) => !ran.has(`${each.project.name} ${each.moduleId}`));
}
