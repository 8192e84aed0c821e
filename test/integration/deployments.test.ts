import dns from "node:dns";
import { once } from "node:events";
import net from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { createClient } from "@connectrpc/connect";
import { createGrpcTransport } from "@connectrpc/connect-node";
import { credentials } from "@grpc/grpc-js";
import { eventually } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { onTestFinished } from "vitest";
import { EchoClient, echoServer, signal, turns, unary } from "../support/echo.js";
import { checksAfter, failure } from "../support/failure.js";
import { EchoService } from "../support/gen/kit_pb.js";
import { TRANSPORTS } from "../support/transports.js";

const NAME = "echo.test:50051";

async function replica(rpc, text: string) {
  const mock = await rpc.mock(EchoService, { address: NAME, replica: true });
  mock.on("say").reply({ text });
  return mock;
}
const replicas = async (rpc) => [
  await replica(rpc, "a"),
  await replica(rpc, "b"),
  await replica(rpc, "c"),
];

function grpcJs(policy: string) {
  const config = JSON.stringify({ loadBalancingConfig: [{ [policy]: {} }] });
  const client = new EchoClient(NAME, credentials.createInsecure(), {
    "grpc.service_config": config,
  });
  onTestFinished(() => client.close());
  return async () => (await unary(client, "say", {})).text;
}

function connect() {
  const echo = createClient(EchoService, createGrpcTransport({ baseUrl: `http://${NAME}` }));
  return async () => (await echo.say({})).text;
}

const CLIENTS = {
  round_robin: () => grpcJs("round_robin"),
  pick_first: () => grpcJs("pick_first"),
  Connect: connect,
};

async function answers(say, count: number) {
  let all = "";
  while (all.length < count) all += await say();
  return [...all].toSorted().join("");
}

test("the name resolves to each replica's own address, until that one closes", async ({ rpc }) => {
  const [a, b, c] = await replicas(rpc);
  const resolved = async () =>
    (await dns.promises.lookup("echo.test", { all: true })).map(
      ({ address }) => `${address}:50051`,
    );

  await b.stop();
  expect(await resolved()).toEqual([a.address, b.address, c.address]);
  expect(new Set(await resolved()).size).toBe(3);
  await a.close();
  expect(await resolved()).toEqual([b.address, c.address]);
  expect(await c.client(EchoService).say({})).toMatchProto({ text: "c" });
});

test("round_robin spreads calls, and leaves out a replica that has died", async ({
  rpc,
  clock,
}) => {
  const [a, b, c] = await replicas(rpc);
  const say = CLIENTS.round_robin();
  await say();
  await clock.idle();

  expect(await answers(say, 6)).toBe("aabbcc");
  await b.stop();
  expect(await answers(say, 4)).toBe("aacc");
  expect(a.calls.length + b.calls.length + c.calls.length).toBe(11);
});

test.for(["pick_first", "Connect"])(
  "%s keeps to one replica, and moves on when that dies",
  async (name, { rpc }) => {
    const [a, b, c] = await replicas(rpc);
    const say = CLIENTS[name]();

    expect(await answers(say, 3)).toBe("aaa");
    await a.stop();
    expect(await answers(say, 3)).toBe("bbb");
    await Promise.all([b.stop(), c.stop()]);
    await expect(say()).toHaveGrpcCode("UNAVAILABLE");
  },
);

test.for(["pick_first", "Connect"])(
  "%s passes a partitioned replica after its 250 ms",
  async (name, { rpc, network, clock }) => {
    clock.skipWaits();
    const [a] = await replicas(rpc);
    network.partition(a.address);

    expect(await CLIENTS[name]()()).toBe("b");
    expect(clock.elapsedMs).toBe(250);
  },
);

test("a socket tries each address as Node does, or only the first if it is told so", async ({
  rpc,
}) => {
  for (const each of await replicas(rpc)) await each.stop();
  const errorOf = async (options) =>
    (await once(net.connect({ host: "echo.test", port: 50051, ...options }), "error"))[0];

  expect((await errorOf({})).errors.map(({ code }) => code)).toEqual(Array(3).fill("ECONNREFUSED"));
  expect(await errorOf({ autoSelectFamily: false })).not.toHaveProperty("errors");
});

test("a fault at the name reaches every replica", async ({ rpc, network, clock }) => {
  clock.skipWaits();
  const [, b] = await replicas(rpc);
  network.latency(NAME, 100);
  await b.client(EchoService).say({});

  expect(clock.elapsedMs).toBeGreaterThanOrEqual(200);
  expect(network.stats(NAME).connections).toBe(1);
});

test.fails("an assertion that a replica got no call fails if it came too soon", async ({ rpc }) => {
  const a = await replica(rpc, "a");
  const call = CLIENTS.pick_first()();
  expect(a).not.toHaveReceivedCall("say");
  await call;
});

test.for([
  [{ replica: true }, "The address of a replica must be a host name and a port"],
  [{ replica: true, address: "127.0.0.1:50051" }, "The address of a replica must be"],
  [{ replica: true, address: NAME, transport: "tcp" }, "exists only in memory"],
  [{ address: NAME }, "Give replica: true to every server"],
  [{ replica: true, address: "plain.test:1" }, "Give replica: true to every server"],
] as const)("%j is refused", async ([options, message], { rpc }) => {
  await replica(rpc, "a");
  await rpc.mock(EchoService, { address: "plain.test:1" });

  expect(await failure(() => rpc.mock(EchoService, options))).toContain(message);
});

test.for(["round_robin", "pick_first"])(
  "%s loses no call in a rolling restart under load",
  async (name, { rpc }) => {
    const servers = [await replica(rpc, "a"), await replica(rpc, "b")];
    const say = CLIENTS[name]();
    const stop = new AbortController();
    let answered = 0;
    const load = Promise.all(
      Array.from({ length: 5 }, async () => {
        for (; !stop.signal.aborted; answered++) await say();
      }),
    );
    await eventually(() => answered > 10);

    for (const server of [...servers, ...servers]) {
      await server.drain();
      await server.start();
    }
    stop.abort();
    await load;
    expect(servers.flatMap(({ calls }) => calls).map(({ code }) => code)).toEqual(
      Array(answered).fill(0),
    );
    expect(servers[1].calls.length).toBeGreaterThan(0);
  },
);

test("a Connect client loses no call in a rolling restart", async ({ rpc, clock }) => {
  const servers = [await replica(rpc, "a"), await replica(rpc, "b")];
  const say = connect();
  const got: string[] = [];
  for (const server of servers) {
    const gate = signal();
    server
      .on("say")
      .once()
      .reply(() => gate.then(() => ({ text: "slow" })));
    const before = server.calls.length;
    const slow = say();
    await eventually(() => server.calls.length > before);
    const draining = server.drain();
    await clock.idle();
    got.push(await say());
    gate.resolve();
    got.push(await slow);
    await draining;
    await server.start();
  }

  expect(got).toEqual(["b", "slow", "a", "slow"]);
});

const SERVERS = {
  mock: async (rpc, options, say) => {
    const mock = await rpc.mock(EchoService, options);
    mock.on("say").reply(say);
    return mock;
  },
  "grpc-js": (rpc, options, say) =>
    rpc.serve(
      echoServer({ say: async (call, done) => done(null, await say(call.request)) }),
      options,
    ),
};

test.for([
  ...TRANSPORTS.flatMap((transport) =>
    Object.keys(SERVERS).map((kind) => [kind, { transport }, {}]),
  ),
  ["mock", {}, { httpVersion: "1.1" }],
  ["mock", { tls: true }, {}],
  ["mock", { tls: true }, { httpVersion: "1.1" }],
  ["grpc-js", { tls: true }, {}],
] as const)(
  "drain() lets an open call finish and refuses new ones: %s %j %j",
  async ([kind, options, clientOptions], { rpc, clock }) => {
    const [gate, arrived] = [signal(), signal()];
    const server = await SERVERS[kind as string](rpc, options, async ({ text }) => {
      if (text === "slow") await (arrived.resolve(), gate);
      return { text };
    });
    const echo = server.client(EchoService, clientOptions);
    await Promise.all([echo.say({}), echo.say({})]);
    const slow = echo.say({ text: "slow" });
    await arrived;

    let isDrained = false;
    const draining = server.drain().then(() => (isDrained = true));
    await clock.idle();
    await expect(echo.say({})).toHaveGrpcCode("UNAVAILABLE");
    expect(isDrained).toBe(false);
    gate.resolve();
    expect(await slow).toMatchProto({ text: "slow" });
    await draining;

    await expect(echo.say({})).toHaveGrpcCode("UNAVAILABLE");
    await server.start();
    await expect(echo.say({})).toHaveGrpcCode("OK");
  },
);

test("drain() lets a call arrive that has just been started, and stop() ends its wait", async ({
  rpc,
}) => {
  const mock = await rpc.mock(EchoService);
  mock.on("say").reply({});
  mock.on("count").hang();
  const echo = mock.client(EchoService);
  const call = echo.say({});
  const messages = echo.count({})[Symbol.asyncIterator]();
  const stream = messages.next().catch(() => "cut");

  const draining = mock.drain();
  await expect(call).toHaveGrpcCode("OK");
  await eventually(() =>
    expect(rpc.transcript()).toContain(
      "drain() was waiting for the end of kit.v1.EchoService/Count",
    ),
  );
  await mock.stop();
  await draining;
  expect(await stream).toBe("cut");
});

test.for(TRANSPORTS)(
  "on %s, stop() and start() work in whichever turn after drain() they come",
  async (transport, { rpc }) => {
    const mock = await rpc.mock(EchoService, { transport });
    mock.on("say").hang();
    for (let turn = 0; turn < 60; turn++) {
      const failed = failure(() => mock.client(EchoService).say({}));
      const draining = mock.drain();
      await turns(turn);
      await mock.stop();
      await mock.start();
      await Promise.all([failed, draining]);

      mock.on("say").once().reply({});
      await expect(mock.client(EchoService).say({})).toHaveGrpcCode("OK");
    }
  },
);

test.for([0, 50, 150, 250])(
  "stop() ends a call %i ms after drain(), while the client's own GOAWAY may be on its way",
  async (ms, { rpc, network, clock }) => {
    clock.skipWaits();
    const mock = await rpc.mock(EchoService);
    mock.on("say").hang();
    network.latency(mock.address, 100);
    const failed = failure(() => mock.client(EchoService).say({}));
    await sleep(1000);
    const draining = mock.drain();
    await sleep(ms);
    await mock.stop();
    await Promise.all([failed, draining]);

    expect(mock.calls).toHaveLength(1);
  },
);

test.for(TRANSPORTS)(
  "refuse() on %s is INTERNAL for Connect, and is tried again by grpc-js",
  async (transport, { rpc }) => {
    const mock = await rpc.mock(EchoService, { transport });
    mock.on("say").times(2).refuse();
    mock.on("say").reply({ text: "second try" });

    await expect(mock.client(EchoService).say({})).toHaveGrpcCode("INTERNAL", /REFUSED_STREAM/);
    expect(await unary(mock.grpcClient(EchoClient), "say", {})).toMatchProto({
      text: "second try",
    });
    expect(mock.calls.map(({ code }) => code)).toEqual([13, 14, 0]);
  },
);

test("refuse() ends an open stream, and fails the test over HTTP/1.1", async () => {
  const message = await checksAfter(async ({ rpc }) => {
    const mock = await rpc.mock(EchoService);
    mock.on("chat").refuse();
    mock.on("say").refuse();
    const chat = rpc.open((requests) => mock.client(EchoService).chat(requests));
    await expect(chat).toHaveGrpcCode("INTERNAL");
    await failure(() => mock.client(EchoService, { httpVersion: "1.1" }).say({}));
  });

  expect(message).toContain("refuse() needs HTTP/2, but this call came over HTTP/1.1");
});
