import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/project.js";

const source = join(ROOT, "src");
const folders = [
  ...readFileSync(join(ROOT, "docs/architecture.md"), "utf8").matchAll(/^\| `([\w/-]+\/)` \|/gm),
].map(([, folder]) => folder);

const files = (readdirSync(source, { recursive: true }) as string[]).filter(
  (file) => file.endsWith(".ts") && !["index.ts", "browser.ts"].includes(file),
);
const rowOf = (file: string) => folders.findIndex((folder) => file.startsWith(folder));

/** Static, dynamic and type imports alike. */
const importsOf = (file: string) =>
  [
    ...readFileSync(join(source, file), "utf8").matchAll(/(?:from |import |import\(\s*)"([^"]+)"/g),
  ].map(([, name]) => (name.startsWith(".") ? join(dirname(file), name) : `package ${name}`));

const offenders = (isWrong: (file: string, target: string) => boolean) =>
  files.flatMap((file) =>
    importsOf(file)
      .filter((target) => isWrong(file, target))
      .map((target) => `${file} imports ${target}`),
  );

test("every file is in a folder that the architecture page lists", () => {
  expect(files.length).toBeGreaterThan(100);
  expect(files.filter((file) => rowOf(file) < 0)).toEqual([]);
});

test("imports point down that list", () => {
  expect(
    offenders((file, target) => !target.startsWith("package ") && rowOf(target) < rowOf(file)),
  ).toEqual([]);
});

test("the stubs, the call log, messages and matchers reach Node only through platform/", () => {
  expect(
    offenders(
      (file, target) =>
        /^(?:stubs|calls|messages|matchers)\//.test(file) &&
        /^package node:|node-modules/.test(target),
    ),
  ).toEqual([]);
});

test("only runners/ imports a runner", () => {
  expect(
    offenders(
      (file, target) =>
        /^package (?:vitest|@jest\/|@playwright\/)/.test(target) && !file.startsWith("runners/"),
    ),
  ).toEqual([]);
});
