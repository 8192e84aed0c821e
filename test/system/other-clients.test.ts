import { spawnSync } from "node:child_process";
import { expect, test } from "grpc-testkit/vitest";
import { EchoClient } from "../support/echo.js";
import { EchoService } from "../support/gen/kit_pb.js";

const python = ["python3", "/usr/bin/python3"].find(
  (name) => spawnSync(name, ["-c", "import grpc"]).status === 0,
);

test.for([
  ["protobuf-es", "grpc", EchoService],
  ["protobuf-es", "connect", EchoService],
  ["proto-loader", "grpc", EchoClient],
] as const)(
  "buf curl calls a %s mock over %s, by reflection",
  async ([, protocol, service], { rpc, system }) => {
    const mock: any = await rpc.mock(service, { reflection: true });
    mock.on("say", { text: "buf" }).reply({ id: 7 });
    const args = [
      "curl",
      "--protocol",
      protocol,
      "--http2-prior-knowledge",
      "-d",
      '{"text":"buf"}',
      `${mock.url}/kit.v1.EchoService/Say`,
    ];
    const result = await system.run("node_modules/.bin/buf", args);
    expect(result).toHaveExitCode(0);
    expect(JSON.parse(result.stdout)).toEqual({ id: 7 });
  },
);

// Under CI it must run, so a missing grpcio fails it.
test.runIf(python ?? process.env.CI === "true")(
  "Python's grpcio calls a mock",
  async ({ rpc, system }) => {
    const mock = await rpc.mock(EchoService);
    mock
      .on("count", { id: 2 }, { metadata: { who: "python" } })
      .stream([{ id: 1 }], { code: "ABORTED", message: "cut" });
    const script = `
import grpc, sys
count = grpc.insecure_channel(sys.argv[1], [("grpc.enable_http_proxy", 0)]).unary_stream("/kit.v1.EchoService/Count")
try:
    for note in count(bytes([0x10, 2]), metadata=[("who", "python")]):
        print(note.hex())
except grpc.RpcError as error:
    print(error.code().name, error.details())`;
    const result = await system.run(python ?? "python3", ["-c", script, mock.address]);
    expect(result).toHaveExitCode(0);
    expect(result.stdout).toBe("1001\nABORTED cut\n");
  },
);
