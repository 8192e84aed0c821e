import { execFileSync } from "node:child_process";
import { cpSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "grpc-testkit/vitest";
import { asLocked, Project, ROOT } from "../support/project.js";

const CONFIG = `import { grpcTestkit } from "grpc-testkit/config"; import { defineConfig } from "vitest/config";
  export default defineConfig({ plugins: [grpcTestkit({ suites: true })] });`;
const TSCONFIG = {
  compilerOptions: {
    target: "ES2022",
    module: "preserve",
    strict: true,
    noEmit: true,
    skipLibCheck: true,
  },
  include: ["*.ts"],
};

const CONNECT_TEST = `
  import { Code, ConnectError, type ConnectRouter, createClient, type Interceptor } from "@connectrpc/connect";
  import { expect, test } from "grpc-testkit/vitest";
  import { EchoService, NoteSchema } from "./gen/kit_pb.js";

  const routes = (router: ConnectRouter) => router.service(EchoService, {
    say() { throw new ConnectError("no", Code.NotFound, undefined, [{ desc: NoteSchema, value: { id: 1 } }]); },
  });
  const interceptor: Interceptor = (next) => next;
  test.for(["memory", "direct"] as const)("over %s", async (transport, { rpc }) => {
    const server = await rpc.serve(routes, { transport, interceptors: [interceptor] });
    await expect(createClient(EchoService, server.transport()).say({})).rejects.toBeInstanceOf(ConnectError);
    await expect(server.client(EchoService).say({})).toHaveGrpcDetail(NoteSchema, { id: 1 });
    expect(new ConnectError("", Code.Aborted)).toHaveGrpcCode("ABORTED");
  });`;

function addConnectTest(project: Project, more = "") {
  cpSync(join(ROOT, "test/support/gen"), join(project.folder, "gen"), { recursive: true });
  project.write({
    "vitest.config.ts": CONFIG,
    "tsconfig.json": JSON.stringify(TSCONFIG),
    "a.test.ts": CONNECT_TEST + more,
  });
}

const BASICS = asLocked(
  "vitest",
  "typescript",
  "@types/node",
  "@bufbuild/protobuf",
  "@connectrpc/connect",
);

test.for([
  ["npm", "a tarball", "commonjs"],
  ["npm", "a git URL", "module"],
  ["pnpm", "a tarball", "module"],
  ["pnpm", "a git URL", "commonjs"],
])(
  "%s installs %s into a %s project that has only Connect",
  async ([manager, source, type], { system }) => {
    const project = await Project.create(system, type);
    const from =
      source === "a tarball"
        ? project.pack()
        : `git+file://${ROOT}#${execFileSync("git", ["rev-parse", "HEAD"], { encoding: "utf8" }).trim()}`;
    if (manager === "npm") {
      await project.install(from, ...BASICS);
    } else {
      const tools = await Project.create(system);
      await tools.install("pnpm@10");
      project.write({
        "pnpm-workspace.yaml": `onlyBuiltDependencies: ["grpc-testkit${source === "a tarball" ? "" : `@${from}`}"]`,
      });
      await project.succeeds(join(tools.folder, "node_modules/.bin/pnpm"), [
        "add",
        "--save-dev",
        `--store-dir=${tools.folder}/store`,

        from,
        ...BASICS,
      ]);
    }
    addConnectTest(
      project,
      `
    test("a missing file is named", async ({ rpc }) => {
      await expect(rpc.connect("a.test:1", { proto: "a.proto" }).call("a/b")).rejects.toThrow("a.proto");
    });`,
    );
    await project.succeeds("vitest", ["run"]);
    await project.succeeds("tsc");
    expect(
      ["jest", "@jest/globals", "@grpc/grpc-js"].filter((name) =>
        existsSync(join(project.folder, "node_modules", name)),
      ),
    ).toEqual([]);
  },
);

test("npm adds it to an app that has connect and connect-web 2.3", async ({ system }) => {
  const project = await Project.create(system);
  await project.install(
    ...BASICS.slice(0, -1),
    "@connectrpc/connect@2.3",
    "@connectrpc/connect-web@2.3",
  );
  await project.install(project.pack());
  addConnectTest(
    project,
    `
    test("connect-web", async ({ rpc }) => {
      const transport = (await import("@connectrpc/connect-web")).createConnectTransport({ baseUrl: (await rpc.serve(routes)).url });
      await expect(createClient(EchoService, transport).say({})).toHaveGrpcCode("NOT_FOUND");
    });`,
  );
  await project.succeeds("vitest", ["run"]);
  await project.succeeds("tsc");
  expect(project.versionOf("@connectrpc/connect")).toMatch(/^2\.3/);
});

test("npm adds it to an app that has only grpc-js, in two copies", async ({ system }) => {
  const project = await Project.create(system);
  await project.install(
    project.pack(),
    ...asLocked("vitest", "@grpc/grpc-js", "@grpc/proto-loader"),
    "other-grpc@npm:@grpc/grpc-js@1.13",
  );
  const example = (file: string) => readFileSync(join(ROOT, "examples/greeter", file), "utf8");
  for (const [folder, name] of [
    ["one", "@grpc/grpc-js"],
    ["two", "other-grpc"],
  ]) {
    project.write({
      [`${folder}/greeter.proto`]: example("greeter.proto"),
      [`${folder}/greeter.ts`]: example("greeter.ts").replace("@grpc/grpc-js", name),
      [`${folder}/greeter.test.ts`]: example("greeter.test.ts"),
    });
  }
  project.write({ "vitest.config.ts": CONFIG });
  expect((await project.succeeds("vitest", ["run"])).output).toContain("4 passed");
});

test("npm adds it to an app that has protobuf-es 1 and Connect 1", async ({ system }) => {
  const project = await Project.create(system);
  await project.install(
    ...asLocked("vitest"),
    "@bufbuild/protobuf@1.10",
    "@connectrpc/connect@1",
    "@connectrpc/connect-node@1",
  );
  await project.install(project.pack());
  project.copy("examples/greeter/greeter.proto", "greeter.proto");
  project.write({
    "vitest.config.ts": CONFIG,
    "a.test.ts": `
      import { MethodKind, proto3 } from "@bufbuild/protobuf";
      import { createPromiseClient } from "@connectrpc/connect";
      import { createGrpcTransport } from "@connectrpc/connect-node";
      import { loadService } from "grpc-testkit";
      import { expect, test } from "grpc-testkit/vitest";

      const type = (name, field) => proto3.makeMessageType("greeter.v1." + name, [{ no: 1, name: field, kind: "scalar", T: 9 }]);
      const sayHello = { name: "SayHello", I: type("HelloRequest", "name"), O: type("HelloReply", "message"), kind: MethodKind.Unary };
      const Greeter = { typeName: "greeter.v1.Greeter", methods: { sayHello } };

      test("a client of version 1", async ({ rpc }) => {
        const mock = await rpc.mock(loadService("greeter.proto", Greeter.typeName));
        mock.on("sayHello").fail("NOT_FOUND");
        mock.on("sayHello", { name: "Ada" }).reply({ message: "Hello" });
        const client = createPromiseClient(Greeter, createGrpcTransport({ baseUrl: mock.url, httpVersion: "2" }));
        expect((await client.sayHello({ name: "Ada" })).message).toBe("Hello");
        await expect(client.sayHello({})).toHaveGrpcCode("NOT_FOUND");
        await expect(createPromiseClient(Greeter, mock.transport()).sayHello({})).rejects.toThrow(/Connect 1.*mock.url/);
      });`,
  });
  await project.succeeds("vitest", ["run"]);
  expect(project.versionOf("@bufbuild/protobuf")).toMatch(/^1\.10/);
});

test("under pnpm, it finds the project's protovalidate", async ({ system }) => {
  const [project, tools] = [await Project.create(system), await Project.create(system)];
  await tools.install("pnpm@10");
  const packages = [project.pack(), ...asLocked("@bufbuild/protovalidate", "@bufbuild/protobuf")];
  await project.succeeds(join(tools.folder, "node_modules/.bin/pnpm"), [
    "add",
    `--store-dir=${tools.folder}/store`,
    "--config.hoist=false",
    ...packages,
  ]);
  project.copy("test/support/ruled.proto", "ruled.proto");
  project.write({
    "a.mjs": `import { createRpc, loadService } from "grpc-testkit";
      const rpc = createRpc();
      await rpc.mock(loadService("ruled.proto", "ruled.v1.Accounts"), { validate: true });
      await rpc.close();`,
  });
  await project.succeeds("node", ["a.mjs"]);
});
