// A global set-up of the root config: it gives each of the user's own projects what the plugin gives the root.
import type { TestProject } from "vitest/node";
import { type Settings, SETTINGS_GLOBAL } from "../../lifecycle/settings.js";
import { REPORT_KEY } from "../report-keys.js";
import { useSetupFile } from "./built-files.js";
import { addRecordingsReporter } from "./recordings-reporter.js";
import { addReporter } from "./reporter.js";

const settingsOf = (project: TestProject): Settings =>
  Reflect.get(project.getProvidedContext(), SETTINGS_GLOBAL) ?? {};

export function setup({ vitest }: TestProject): void {
  const shared = settingsOf(vitest.getRootProject());
  const report = Reflect.get(vitest.getRootProject().getProvidedContext(), REPORT_KEY);
  if (report) addReporter(Reflect.get(vitest, "reporters"), report, vitest);
  addRecordingsReporter(Reflect.get(vitest, "reporters"), vitest, true);
  for (const project of vitest.projects) {
    useSetupFile(project.config);
    const own = settingsOf(project);
    const merged = {
      ...own,
      transport: own.transport ?? shared.transport,
      checks: { ...shared.checks, ...own.checks },
    };
    project.provide(SETTINGS_GLOBAL as never, merged as never);
  }
}
