import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/project.js";

const source = join(ROOT, "src");
const folders = [
  ...readFileSync(join(ROOT, "docs/architecture.md"), "utf8").matchAll(/^\| `([\w/-]+\/)` \|/gm),
].map(([, folder]) => folder);

test("imports point down the list of folders in the architecture page", () => {
  const rank = (file: string) => folders.findIndex((folder) => file.startsWith(folder));
  // What lies directly in src/ or src/rpc/ joins the folders, or is shared by them.
  const isLoose = (file: string) => [".", "rpc"].includes(dirname(file));
  const files = (readdirSync(source, { recursive: true }) as string[]).filter(
    (file) => file.endsWith(".ts") && !isLoose(file),
  );
  expect(files.filter((file) => rank(file) < 0)).toEqual([]);

  const upward = files.flatMap((file) =>
    [...readFileSync(join(source, file), "utf8").matchAll(/from "(\.[^"]*)"/g)]
      .map(([, path]) => join(dirname(file), path))
      .filter((target) =>
        isLoose(target) ? rank(file) > folders.indexOf("rpc/direct/") : rank(target) < rank(file),
      )
      .map((target) => `${file} imports ${target}`),
  );
  expect(upward).toEqual([]);
});
