// Whole runs of Vitest and Jest, in projects that have the built package installed.
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { interleave, timeEach } from "./measure.mjs";

const CONFIGS = {
  vitest: ({ plugin, test = {} }) => [
    "vitest.config.js",
    `${plugin ? 'import { grpcTestkit } from "grpc-testkit/config";' : ""}
    export default { plugins: [${plugin ? `grpcTestkit(${JSON.stringify(plugin)})` : ""}], test: ${JSON.stringify(test)} };`,
  ],
  jest: ({ plugin }) => [
    "jest.config.json",
    JSON.stringify({ transform: {}, maxWorkers: 1, ...(plugin && { preset: "grpc-testkit" }) }),
  ],
};
const COMMANDS = {
  vitest: ["node_modules/vitest/vitest.mjs", "run"],
  jest: ["node_modules/jest/bin/jest.js"],
};

const asCommonJs = (source) =>
  source
    .replace(/import (?:\* as )?(\w+|\{[^}]*\}) from ("[^"]*");/g, "const $1 = require($2);")
    .replace('"grpc-testkit/vitest"', '"grpc-testkit/jest"')
    .replace('"vitest"', '"@jest/globals"');

/** Returns a function that times one run of `count` copies of a test file. */
export function project(name, runner, count, { source, ...config }) {
  const cwd = resolve(".cache/bench", name);
  const isJest = runner === "jest";
  rmSync(cwd, { recursive: true, force: true });
  mkdirSync(cwd, { recursive: true });
  for (const file of ["dist", "package.json", "jest-preset.cjs"])
    cpSync(file, join(cwd, "node_modules/grpc-testkit", file), { recursive: true });
  cpSync(`test/support/${isJest ? "gen-cjs" : "gen"}/kit_pb.js`, join(cwd, "gen/kit_pb.js"));
  cpSync("test/support/proto/kit.proto", join(cwd, "proto/kit.proto"));
  const write = (file, text) => writeFileSync(join(cwd, file), text);
  write("package.json", JSON.stringify({ type: isJest ? "commonjs" : "module" }));
  write(...CONFIGS[runner](config));
  for (let file = 0; file < count; file++)
    write(`${file}.test.js`, isJest ? asCommonJs(source) : source);
  const [script, ...args] = COMMANDS[runner];
  return () =>
    timeEach(1, () =>
      execFileSync(process.execPath, [resolve(script), ...args], { cwd, stdio: "pipe" }),
    );
}

const fourTests = (head, fixtures, body) => `${head}
  for (let id = 1; id <= 4; id++) test("call " + id, async (${fixtures}) => { ${body} });`;
const KIT = 'import { expect, test } from "grpc-testkit/vitest";';
const PLAIN = 'import { expect, test } from "vitest";';
const GRPC_JS = `
  import { promisify } from "node:util";
  import * as grpc from "@grpc/grpc-js";
  import { loadSync } from "@grpc/proto-loader";
  const Echo = grpc.loadPackageDefinition(loadSync("proto/kit.proto")).kit.v1.EchoService;
  function echoServer() {
    const server = new grpc.Server();
    server.addService(Echo.service, { say: (call, done) => done(null, call.request) });
    return server;
  }`;
const CONNECT = `
  import { EchoService } from "./gen/kit_pb.js";
  const routes = (router) => router.service(EchoService, { say: (note) => note });`;

export const FILES = {
  unused: `${PLAIN} test("adds", () => expect(1 + 1).toBe(2));`,
  grpcClient: fourTests(
    KIT + GRPC_JS,
    "{ rpc }",
    `
    const client = (await rpc.serve(echoServer())).grpcClient(Echo);
    expect(await promisify(client.say.bind(client))({ id })).toMatchProto({ id });`,
  ),
  grpcJsClient: fourTests(
    KIT + GRPC_JS,
    "{ rpc }",
    `
    expect(await (await rpc.serve(echoServer())).client(Echo).say({ id })).toMatchProto({ id });`,
  ),
  connect: fourTests(
    KIT + CONNECT,
    "{ rpc }",
    `
    expect(await (await rpc.serve(routes)).client(EchoService).say({ id })).toMatchProto({ id });`,
  ),
  grpcJsByHand: fourTests(
    PLAIN + GRPC_JS,
    "",
    `
    const server = echoServer();
    const port = await promisify(server.bindAsync.bind(server))("127.0.0.1:0", grpc.ServerCredentials.createInsecure());
    const client = new Echo("127.0.0.1:" + port, grpc.credentials.createInsecure());
    expect(await promisify(client.say.bind(client))({ id })).toMatchObject({ id });
    client.close();
    await promisify(server.tryShutdown.bind(server))();`,
  ),
  connectByHand: fourTests(
    `${PLAIN + CONNECT}
    import { once } from "node:events";
    import http2 from "node:http2";
    import { createClient } from "@connectrpc/connect";
    import { connectNodeAdapter, createGrpcTransport, Http2SessionManager } from "@connectrpc/connect-node";`,
    "",
    `
    const server = http2.createServer(connectNodeAdapter({ routes }));
    await once(server.listen(0, "127.0.0.1"), "listening");
    const baseUrl = "http://127.0.0.1:" + server.address().port;
    const sessionManager = new Http2SessionManager(baseUrl);
    const client = createClient(EchoService, createGrpcTransport({ baseUrl, sessionManager }));
    expect(await client.say({ id })).toMatchObject({ id });
    sessionManager.abort();
    await once(server.close(), "close");`,
  ),
};

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 7);

/** Each side has a test file's `source`. It may also have the `plugin`'s options, and Vitest's own as `test`. */
export const suites = (runner, count, ours, peer) => () =>
  interleave(project("ours", runner, count, ours), project("peer", runner, count, peer), ROUNDS);
