// The same service on each stack. `start()` gives { say, count, stop }.
import { once } from "node:events";
import http2 from "node:http2";
import { promisify } from "node:util";
import { createClient, createRouterTransport } from "@connectrpc/connect";
import {
  connectNodeAdapter,
  createGrpcTransport,
  Http2SessionManager,
} from "@connectrpc/connect-node";
import * as grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { createRpc } from "grpc-testkit";
import { EchoService } from "../test/support/gen/kit_pb.js";

const Echo = grpc.loadPackageDefinition(loadSync("test/support/proto/kit.proto")).kit.v1
  .EchoService;
const text = "The quick brown fox jumps over the lazy dog";

const routes = (router) =>
  router.service(EchoService, {
    say: (note) => note,
    async *count(request) {
      for (let id = 0; id < request.id; id++) yield { id, text };
    },
  });

function grpcServer() {
  const server = new grpc.Server();
  server.addService(Echo.service, {
    say: (call, done) => done(null, call.request),
    async count(call) {
      for (let id = 0; id < call.request.id; id++)
        if (!call.write({ id, text })) await once(call, "drain");
      call.end();
    },
  });
  return server;
}

function using(say, count, stop) {
  return {
    say: () => say({ id: 1, text }),
    async count(id) {
      let received = 0;
      for await (const _ of count({ id })) received++;
      if (received !== id) throw new Error(`Got ${received} of ${id} messages.`);
    },
    stop,
  };
}

const usingConnect = (client, stop) => using(client.say, client.count, stop);
const usingGrpcJs = (client, stop) =>
  using(promisify(client.say.bind(client)), client.count.bind(client), stop);

export const kitConnect = (transport) => async () => {
  const rpc = createRpc();
  return usingConnect((await rpc.serve(routes, { transport })).client(EchoService), rpc.close);
};

export async function kitGrpcJs() {
  const rpc = createRpc();
  return usingGrpcJs(
    (await rpc.serve(grpcServer(), { transport: "memory" })).grpcClient(Echo),
    rpc.close,
  );
}

export async function grpcJsByHand() {
  const server = grpcServer();
  const port = await promisify(server.bindAsync.bind(server))(
    "127.0.0.1:0",
    grpc.ServerCredentials.createInsecure(),
  );
  const client = new Echo(`127.0.0.1:${port}`, grpc.credentials.createInsecure());
  return usingGrpcJs(client, () => {
    client.close();
    return promisify(server.tryShutdown.bind(server))();
  });
}

export async function connectByHand() {
  const server = http2.createServer(connectNodeAdapter({ routes }));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const baseUrl = `http://127.0.0.1:${server.address().port}`;
  const sessionManager = new Http2SessionManager(baseUrl);
  return usingConnect(
    createClient(EchoService, createGrpcTransport({ baseUrl, sessionManager })),
    () => {
      sessionManager.abort();
      return once(server.close(), "close");
    },
  );
}

export const routerTransport = () =>
  usingConnect(createClient(EchoService, createRouterTransport(routes)), () => {});
