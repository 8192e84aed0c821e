import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { createRegistry, type DescFile, toJson } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import * as grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { loadService } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { ROOT } from "../support/project.js";

const BUF = join(ROOT, "node_modules/.bin/buf");
const SCHEMAS = join(ROOT, "test/support/schemas");
const bufBuild = (folder: string) =>
  execFileSync(
    BUF,
    ["build", folder, "--exclude-source-info", "--as-file-descriptor-set", "-o", "-"],
    { stdio: "pipe" },
  );

function described(root: DescFile) {
  const files = new Set([root]);
  for (const file of files) for (const each of file.dependencies) files.add(each);
  const registry = createRegistry(...files);
  // An rpc with braces and nothing in them has empty options.
  const withoutEmptyOptions = (key: string, value: any) =>
    key === "options" && Object.keys(value).length === 0 ? undefined : value;
  return [...files]
    .filter(({ name }) => !name.startsWith("google/protobuf/"))
    .map(({ proto }) =>
      JSON.parse(
        JSON.stringify(toJson(FileDescriptorProtoSchema, proto, { registry }), withoutEmptyOptions),
      ),
    );
}

test.for([
  [SCHEMAS, "proto3.proto", "tricky.three.Desk"],
  [SCHEMAS, "proto2.proto", "tricky.two.Desk"],
  [SCHEMAS, "edition-2023.proto", "tricky.e2023.Desk"],
  [SCHEMAS, "edition-2024.proto", "tricky.e2024.Desk"],
  [join(ROOT, "test/support/proto"), "every.proto", "every.v1.EveryService"],
  [
    join(ROOT, "node_modules/@grpc/reflection/build/proto/grpc"),
    "reflection/v1/reflection.proto",
    "grpc.reflection.v1.ServerReflection",
  ],
])("the descriptors are those of buf build (%#)", ([folder, file, name]) => {
  const ours = loadService(join(folder, file), name, { includeDirs: [folder] });
  expect(described(ours.file)).toEqual(described(loadService(bufBuild(folder), name).file));
});

test("editions, groups and open enums keep their meaning in a call", async ({ rpc }) => {
  const service = loadService(join(SCHEMAS, "edition-2023.proto"), "tricky.e2023.Desk");
  const mock = await rpc.mock(service);
  const message = { needed: 0, explicit: 0, open: 7, expanded: [1], delimited: { needed: 1 } };
  mock.on("ask").reply((request) => request);
  expect(await mock.client(service).ask(message)).toMatchObject(message);
  expect(mock).toHaveReceivedCall("ask", message);
  const remote = rpc.connect(mock.address, { proto: join(SCHEMAS, "edition-2023.proto") });
  expect(await remote.call("tricky.e2023.Desk/Ask", message)).toEqual(message);
});

test.for([
  ["message A { string a = 1 }", /line 2, expected ";", but found "}"/],
  ["message A { B b = 1; }", /line 2, the type B is not defined/],
  [
    'import "gone.proto";\nmessage A { gone.B b = 1; }',
    /line 3, .* not found: gone.proto.*includeDirs/,
  ],
  ["message A { string a = 1;\nint32 b = 1; }", /line 3, the number 1 is used twice/],
  ["message A { reserved 1; string a = 1; }", /line 2, a = 1 is reserved/],
  ["message A {}\nmessage A {}", /line 3, A is already defined/],
  ["message A { required string a = 1; }", /line 2, proto3 has no required fields/],
  ["message A { repeated int32 a = 1 [packed = maybe]; }", /line 2, the option packed has a value/],
  ["enum E { A = 1; }", /line 2, .* must be 0/],
  ["/* never closed", /line 2, .* is not understood/],
] as const)(
  "%j is refused with its line, the cause and the way round",
  async ([text, wording], { system }) => {
    const folder = await system.tempDir({ "a.proto": `syntax = "proto3";\n${text}` });
    expect(() => loadService(join(folder, "a.proto"), "S")).toThrow(wording);
    expect(() => loadService(join(folder, "a.proto"), "S")).toThrow("descriptorSet");
    expect(() => bufBuild(folder)).toThrow();
  },
);

test("an option whose import is missing is done without, and a wrong name gives the nearest", async ({
  system,
}) => {
  const folder = await system.tempDir({
    "a.proto": `syntax = "proto3"; package a.v1; import "google/api/annotations.proto"; message M {}
      service Users { rpc Get(M) returns (M) { option (google.api.http) = { get: "/a" additional_bindings: [{ get: "/b" }] }; } }`,
  });
  expect(loadService([join(folder, "a.proto")], "a.v1.Users").methods).toHaveLength(1);
  expect(() => loadService(join(folder, "a.proto"), "Users")).toThrow('Did you mean "a.v1.Users"?');
  expect(() => loadService(join(folder, "b.proto"), "a.v1.Users")).toThrow(
    /Cannot read .*b\.proto: ENOENT/,
  );
});

test("buf curl finds a proto-loader service with reserved numbers, and one from loadService", async ({
  rpc,
  system,
}) => {
  const folder = await system.tempDir({
    "a.proto":
      'syntax = "proto3"; package a; message M { reserved 2; string s = 1; } service S { rpc Get(M) returns (M); }',
  });
  const loader = (grpc.loadPackageDefinition(loadSync(join(folder, "a.proto"))) as any).a.S;
  for (const service of [loader, loadService(join(folder, "a.proto"), "a.S")]) {
    const mock = await rpc.mock(service, { reflection: true });
    mock.on("get").reply({ s: "found" });
    const result = await system.run(BUF, [
      "curl",
      "--protocol=grpc",
      "--http2-prior-knowledge",
      "-d",
      "{}",
      `${mock.url}/a.S/Get`,
    ]);
    expect(result.output).toContain("found");
  }
});
