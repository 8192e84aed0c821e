import type { VitestPluginContext } from "vitest/node";
import { kitTypeError } from "../../support/errors.js";

/**
 * Vitest 4 ignores the `projects` of a config that is itself a project. So a package's suites are
 * added beside it, as "package:unit" and so on, and take over its files.
 */
export async function injectSuites(
  { project, vitest, injectTestProjects }: VitestPluginContext,
  suites: any[],
): Promise<void> {
  const { configFile } = project.vite.config;
  if (!configFile || configFile === vitest.vite.config.configFile) {
    throw kitTypeError(
      'grpcTestkit({ suites }) makes projects from a config file. Move this inline project to a file of its own, and list that in "projects".',
    );
  }
  const projects = suites.map(({ test }) => ({
    extends: configFile,
    root: project.config.root,
    test: { ...test, name: `${project.name}:${test.name}` },
  }));
  // They belong to the package, so they run where `--project` has chosen it.
  if (vitest.config.project?.length)
    vitest.config.project.push(...projects.map(({ test }) => test.name));
  await injectTestProjects(projects);
  project.config.include = [];
  project.config.includeSource = [];
}
