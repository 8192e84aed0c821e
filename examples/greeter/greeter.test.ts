import { promisify } from "node:util";
import { expect, test } from "grpc-testkit/vitest";
import { createGreeter, Greeter } from "./greeter.js";

test("a grpc-js server, called with promises", async ({ rpc }) => {
  const greeter = (await rpc.serve(createGreeter())).client(Greeter);
  expect(await greeter.sayHello({ name: "Ada" })).toEqualProto({ message: "Hello, Ada" });
  await expect(greeter.sayHello({})).toHaveGrpcCode("INVALID_ARGUMENT", "name is required");
});

test("the same server, called by an ordinary grpc-js client", async ({ rpc }) => {
  const server = await rpc.serve(createGreeter());
  const client = server.grpcClient(Greeter);
  expect(await promisify(client.sayHello!.bind(client))({ name: "Grace" })).toMatchProto({
    message: "Hello, Grace",
  });
  expect(server).toHaveReceivedCall("sayHello", { name: "Grace" });
});
