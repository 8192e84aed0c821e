// Which turn of the event loop an interruption lands in is chance for a user, so every turn is tried.
import { expect, test } from "grpc-testkit/vitest";
import { EchoClient, echoRoutes, echoServer, turns, unary } from "../support/echo.js";
import { EchoService } from "../support/gen/kit_pb.js";

/** By then, a call over TLS has reached its handler. */
const TURNS = 20;

const SERVERS = { Connect: () => echoRoutes, "grpc-js": echoServer };
const CLIENTS = {
  Connect: (server) => server.client(EchoService).say({ text: "hang" }),
  "grpc-js": (server) => unary(server.grpcClient(EchoClient), "say", { text: "hang" }),
};

const rows = [false, true].flatMap((isTls) =>
  Object.keys(SERVERS).flatMap((server) =>
    Object.keys(CLIENTS).map((client) => ({ server, client, isTls })),
  ),
);

test.for(rows)(
  "a call of $client to $server ends in whichever turn its connection does (TLS: $isTls)",
  async ({ server: kind, client, isTls }, { rpc, network }) => {
    const server = await rpc.serve(SERVERS[kind](), { tls: isTls || undefined });
    for (const isReset of [false, true])
      for (let turn = 0; turn < TURNS; turn++) {
        const outcome = CLIENTS[client](server).catch((error) => error);
        await turns(turn);
        if (isReset) network.reset(server.address);
        await server.stop();

        expect(await outcome).toBeInstanceOf(Error);
        await server.start();
      }
  },
);
