// Generates the protobuf code of the examples and tests into ignored gen folders.
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { delimiter, resolve } from "node:path";
import { unlessUpToDate } from "./up-to-date.mjs";

const env = { ...process.env, PATH: resolve("node_modules/.bin") + delimiter + process.env.PATH };

function generate(folder, plugins) {
  const template = JSON.stringify({ version: "v2", clean: true, plugins });
  execFileSync("buf", ["generate", "proto", "--template", template], {
    cwd: folder,
    env,
    stdio: "inherit",
  });
}

const es = (out, opt) => ({ local: "protoc-gen-es", out, opt });
const tsProto = (out, opt) => ({
  local: "protoc-gen-ts_proto",
  out,
  opt: `outputServices=grpc-js,importSuffix=.js,${opt}`,
});

const generic = (out) => ({
  local: "protoc-gen-ts_proto",
  out,
  opt: "outputServices=nice-grpc,outputServices=generic-definitions,useExactTypes=false,importSuffix=.js,forceLong=bigint",
});
const protobufTs = (out) => ({
  local: ["node", resolve("node_modules/@protobuf-ts/plugin/bin/protoc-gen-ts")],
  out,
  opt: "ts_nocheck",
});

function generateAll() {
  generate("examples", [
    es("gen", "target=js+dts,import_extension=js"),
    generic("gen-nice"),
    protobufTs("gen-protobuf-ts"),
  ]);
  generate("test/support", [
    es("gen", "target=js+dts,import_extension=js"),
    es("gen-cjs", "target=js+dts,js_import_style=legacy_commonjs"),
    tsProto("gen-ts-proto", "forceLong=bigint,oneof=unions-value"),
    generic("gen-ts-proto-generic"),
    protobufTs("gen-protobuf-ts"),
    tsProto("gen-ts-proto-flat", "forceLong=string"),
    tsProto(
      "gen-ts-proto-named",
      "forceLong=long,oneof=unions,stringEnums=true,useDate=string,useMapType=true,outputTypeAnnotations=true",
    ),
  ]);
  writeFileSync("test/support/gen-cjs/package.json", '{ "type": "commonjs" }\n');

  const types = [
    "--grpcLib=@grpc/grpc-js",
    "--importFileExtension=.js",
    "--outDir=gen-loader",
    "proto/kit.proto",
  ];
  execFileSync("proto-loader-gen-types", types, { cwd: "test/support", env, stdio: "inherit" });
}

await unlessUpToDate(
  "generate",
  {
    inputs: ["scripts/generate.mjs", "examples/proto", "test/support/proto"],
    outputs: ["examples/gen", "test/support/gen", "test/support/gen-loader"],
  },
  generateAll,
);
