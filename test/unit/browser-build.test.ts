import * as inNode from "grpc-testkit";
import { build } from "rolldown";
import { expect, test } from "vitest";
import { browserBundle } from "../../scripts/browser-bundle.mjs";

const buildWith = (file: string, line: string) => {
  const adding = {
    name: "adding",
    transform: (code, id) => (id.endsWith(file) ? `${code}\n${line}` : null),
  };
  return build({ ...browserBundle, plugins: [adding, ...browserBundle.plugins], write: false });
};

test.for([
  ["src/stubs/stub.ts", 'import "node:fs";', "imports node:fs"],
  ["src/calls/call-log.ts", "console.log(process.pid);", "uses Node's global process"],
  ["src/messages/form.ts", "console.log(Buffer.of());", "uses Node's global Buffer"],
  ["src/matchers/verdict.ts", "setImmediate(console.log);", "uses Node's global setImmediate"],
])("the build fails if %s has %s", async ([file, line, problem]) => {
  await expect(buildWith(file, line)).rejects.toThrow(`${file} ${problem}`);
});

test("a page can import each name that Node can", async () => {
  const { output } = await build({ ...browserBundle, write: false });
  const { exports } = output.find(({ fileName }) => fileName === "index.js");
  expect(exports.toSorted()).toEqual(Object.keys(inNode).toSorted());
});
