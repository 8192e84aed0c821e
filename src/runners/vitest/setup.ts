// The plugin's setup file. It runs before every test file, so it must stay light.
import { afterAll, aroundEach, inject, type RunnerTestCase } from "vitest";
import { SETTINGS_GLOBAL } from "../../lifecycle/settings.js";
import { startFile } from "../../lifecycle/test-run.js";
import { finishFile } from "../file-end.js";
import { registerMatchers, superviseTest } from "./lifecycle.js";

Object.assign(globalThis, { [SETTINGS_GLOBAL]: inject(SETTINGS_GLOBAL as never) });
registerMatchers();

const file = startFile();
aroundEach((runTest, { task, annotate }) =>
  superviseTest(task as RunnerTestCase, annotate, runTest),
);
afterAll(() => finishFile(file));
