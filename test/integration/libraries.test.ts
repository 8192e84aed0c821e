// Other libraries' calls, errors and metadata in the matchers.
import { credentials, Metadata as GrpcMetadata } from "@grpc/grpc-js";
import { gateway, peer } from "@hyperledger/fabric-protos";
import { RpcException } from "@nestjs/microservices";
import { GrpcTransport } from "@protobuf-ts/grpc-transport";
import { expect, test } from "grpc-testkit/vitest";
import { ChannelCredentials, createChannel, createClient, Metadata, ServerError } from "nice-grpc";
import { concat, NEVER, Observable, of, throwError } from "rxjs";
import { unary } from "../support/echo.js";
import { failure } from "../support/failure.js";
import { EveryServiceClient } from "../support/gen-protobuf-ts/every.client.js";
import { Every, EveryService } from "../support/gen-protobuf-ts/every.js";
import { EveryServiceDefinition } from "../support/gen-ts-proto-generic/every.js";

test("protobuf-ts: calls, errors, metadata and oneofs", async ({ rpc, onTestFinished }) => {
  const mock = await rpc.mock(EveryService);
  mock.on("get").reply({ points: 3, role: "ADMIN" }, { headers: { a: "1" }, trailers: { b: "2" } });
  mock.on("get", { text: "missing" }).fail("NOT_FOUND", "gone", { trailers: { why: "a" } });
  mock.on("watch").stream([{ text: "a" }], { code: "ABORTED" });
  mock.onMessage("talk").reply({ text: "b" });
  const transport = new GrpcTransport({
    host: mock.address,
    channelCredentials: credentials.createInsecure(),
  });
  onTestFinished(() => transport.close());
  const client = new EveryServiceClient(transport);
  const [blank, missing] = [Every.create(), Every.create({ text: "missing" })];

  await expect(client.get(blank)).toHaveGrpcCode("OK");
  await expect(client.get(blank)).toHaveGrpcMetadata({ a: "1", b: "2" });
  expect(await client.get(blank).headers).toHaveGrpcMetadata({ a: "1" });
  await expect(client.get(missing)).toHaveGrpcCode("NOT_FOUND", /^gone$/);
  await expect(client.get(missing).response).toHaveGrpcMetadata({ why: "a" });
  await expect(client.watch(blank)).toHaveGrpcCode("ABORTED");
  await expect(client.watch(blank)).toReceiveStream([{ text: "a" }], { code: "ABORTED" });
  await expect(client.watch(blank).responses).toReceiveStream([{ text: "a" }], { code: "ABORTED" });
  const talk = client.talk();
  await talk.requests.send(blank);
  await talk.requests.complete();
  await expect(talk).toReceiveStream([{ text: "b" }]);
  expect(await failure(() => expect(client.get(missing)).toHaveGrpcCode("OK"))).toContain(
    'Received: NOT_FOUND (5) "gone"',
  );

  const response = await client.get(blank).response;
  expect(response).toEqualProto({ points: 3, role: "ROLE_ADMIN" });
  expect(response).not.toMatchProto({ pay: { oneofKind: "iban" } });
  expect(() => expect(response).not.toMatchProto({ ponts: 3 })).toThrow('Did you mean "points"');
});

test("nice-grpc: its client, metadata and ServerError", async ({ rpc, onTestFinished }) => {
  const mock = await rpc.mock(EveryServiceDefinition);
  mock.on("get").reply(() => Promise.reject(new ServerError(5, "gone")), {
    trailers: { "why-bin": Buffer.from([1]) },
  });
  const channel = createChannel(mock.address, ChannelCredentials.createInsecure());
  onTestFinished(() => channel.close());
  let trailers;
  const options = { metadata: Metadata({ tenant: "a" }), onTrailer: (given) => (trailers = given) };
  await expect(
    createClient(EveryServiceDefinition, channel).get({ points: 0 }, options),
  ).toHaveGrpcCode("NOT_FOUND", "gone");
  expect(trailers).toHaveGrpcMetadata({ "why-bin": Buffer.from([1]) });
  expect(mock).toHaveReceivedCall("get", { points: 0 }, { metadata: { tenant: "a" } });
  expect(new ServerError(7, "no")).toHaveGrpcCode("PERMISSION_DENIED", "no");
});

test("Observables are calls, and Nest's RpcException is a status", async () => {
  const metadata = new GrpcMetadata();
  metadata.set("why", "a");
  const missing = throwError(() => new RpcException({ code: 5, message: "gone", metadata }));
  await expect(of({ id: 1 })).toHaveGrpcCode("OK");
  await expect(missing).toHaveGrpcCode("NOT_FOUND", "gone");
  await expect(missing).toHaveGrpcMetadata({ why: "a" });
  await expect(concat(of({ id: 1 }), missing)).toReceiveStream([{ id: 1 }], { code: "NOT_FOUND" });
  expect(new RpcException("plain")).toHaveGrpcCode("UNKNOWN", "plain");
  expect(
    await failure(() => expect(throwError(() => new TypeError("bug"))).not.toHaveGrpcCode("OK")),
  ).toContain("not an RPC status");
  expect(() => expect(of({ id: 1 })).not.toMatchProto({ id: 2 })).toThrow("await the call first");

  let isSubscribed = true;
  const endless = new Observable((subscriber) => {
    subscriber.add(() => (isSubscribed = false));
    return concat(of({ id: 1 }), NEVER).subscribe(subscriber);
  });
  await expect(endless).toReceiveStream([{ id: 1 }], { open: true });
  expect(isSubscribed).toBe(false);
});

test("google-protobuf: a service that grpc-tools generated", async ({ rpc }) => {
  const mock = await rpc.mock(gateway.GatewayClient);
  mock
    .on("evaluate", { channelId: "a" })
    .reply({ result: { status: 200, payload: Buffer.from("b") } });
  mock
    .on("chaincodeEvents")
    .stream([
      new gateway.ChaincodeEventsResponse().setBlockNumber(7),
      { events: [{ eventName: "e" }] },
    ]);

  const request = new gateway.EvaluateRequest().setChannelId("a");
  const response = await unary(mock.grpcClient(gateway.GatewayClient), "evaluate", request);
  expect(response.getResult()).toBeInstanceOf(peer.Response);
  expect(response).toEqualProto({ result: { status: 200, payload: Buffer.from("b") } });
  await expect(mock.client(gateway.GatewayService).chaincodeEvents({})).toReceiveStream([
    { blockNumber: 7n },
    { events: [{ eventName: "e" }] },
  ]);
  expect(() => mock.on("evaluate").reply({ result: { staus: 1 } })).toThrow(
    'result.staus: protos.Response has no field "staus"',
  );

  // Its response is a oneof.
  const deliver = await rpc.mock(peer.DeliverService);
  deliver.on("deliverFiltered").stream([{ type: { case: "filteredBlock", value: { number: 1 } } }]);
  await expect(deliver.client(peer.DeliverService).deliverFiltered([])).toReceiveStream([
    { filteredBlock: { number: 1 } },
  ]);
  expect(() => deliver.on("deliver").stream([{ status: 200, block: {} }])).toThrow('oneof "type"');
});
