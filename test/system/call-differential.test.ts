// Plays seeded calls on direct, on memory, and on a plain Connect server and client over TCP.
import { once } from "node:events";
import http2 from "node:http2";
import { Code, ConnectError, createClient, type Interceptor } from "@connectrpc/connect";
import {
  connectNodeAdapter,
  createGrpcTransport,
  Http2SessionManager,
} from "@connectrpc/connect-node";
import fc from "fast-check";
import { createRpc, eventually } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { vi } from "vitest";
import { signal } from "../support/echo.js";
import { EchoService, NoteSchema } from "../support/gen/kit_pb.js";

const LIMIT = 200;
const size = fc.oneof(
  { weight: 9, arbitrary: fc.nat(50) },
  fc.integer({ min: LIMIT - 6, max: LIMIT + 2 }),
);
const metadata = fc.dictionary(
  fc.constantFrom("x-a", "x-b", "x-c-bin"),
  fc.constantFrom("AQI", "AA", "dg"),
  { maxKeys: 2, noNullPrototype: true },
);
const scenarios = fc.record({
  method: fc.constantFrom("say", "count", "sum", "chat"),
  requests: fc.array(size, { maxLength: 3 }),
  responses: fc.array(size, { maxLength: 3 }),
  metadata,
  headers: metadata,
  trailers: metadata,
  viaTransport: fc.constantFrom(false, false, true),
  /** How many requests the handler reads, and whether it then reads to the end. */
  reads: fc.nat(4),
  /** What happens after `at` responses. A cancellation or deadline finds the handler waiting there. */
  ending: fc.constantFrom("ok", "ok", "status", "crash", "cancel", "deadline"),
  at: fc.nat(3),
  /** The caller never ends its requests, and a handler that is cancelled is waiting for one. */
  openEnded: fc.boolean(),
  early: fc.constantFrom(false, false, false, false, false, true),
  error: fc.record({
    code: fc.integer({ min: 1, max: 16 }),
    message: fc.string({ unit: "grapheme", maxLength: 8 }),
    detail: fc.boolean(),
    metadata,
  }),
  limit: fc.constantFrom("none", "none", "server read", "server write", "client read"),
  interceptors: fc.constantFrom("none", "client", "server", "refusing"),
});
type Scenario = typeof scenarios extends fc.Arbitrary<infer T> ? T : never;

/** On the wire, a message past a reader's limit takes earlier ones in its chunk with it: a race. */
function withoutRaces(s: Scenario): Scenario {
  const onlyFirstLarge = (sizes: number[]) =>
    sizes.map((length, index) => (index > 0 ? length % 50 : length));
  if (s.limit === "server read") return { ...s, requests: onlyFirstLarge(s.requests) };
  return s.limit === "client read" ? { ...s, responses: onlyFirstLarge(s.responses) } : s;
}

const note = (length: number, id: number) => ({ id: id + 1, data: new Uint8Array(length) });
const shown = (headers: Headers) =>
  Object.fromEntries([...headers].filter(([name]) => name !== "date"));
const describeError = (error: any) => ({
  code: error.code,
  message: error.rawMessage,
  metadata: shown(error.metadata),
  details: error.findDetails(NoteSchema),
});

function stage(s: Scenario) {
  const server: unknown[] = [];
  const [waiting, finished] = [signal(), signal()];
  const interrupted = s.ending === "cancel" || s.ending === "deadline";
  const openEnded = s.openEnded && s.ending === "cancel" && ["sum", "chat"].includes(s.method);
  let entered = false;

  async function* respond(input: any, context: any, many: boolean) {
    entered = true;
    try {
      server.push({
        metadata: shown(context.requestHeader),
        protocol: context.protocolName,
        timeout: context.timeoutMs(),
        path: new URL(context.url).pathname,
      });
      for (const [name, value] of Object.entries(s.headers))
        context.responseHeader.set(name, value);
      for (const [name, value] of Object.entries(s.trailers))
        context.responseTrailer.set(name, value);
      const requests = input[Symbol.asyncIterator]?.();
      const reads = openEnded ? s.requests.length : Math.min(s.reads, s.requests.length + 1);
      if (requests) {
        for (let read = 0; read < reads; read++) server.push((await requests.next()).value);
      } else server.push(input);
      const responses = many ? s.responses : s.ending === "ok" ? [s.responses[0] ?? 0] : [];
      for (const [id, length] of responses.slice(0, s.ending === "ok" ? 3 : s.at).entries()) {
        yield note(length, id);
        context.responseHeader.set("x-too-late", "1");
      }
      if (s.ending === "crash") throw new TypeError("secret");
      if (s.ending === "status") {
        const { message, code, detail } = s.error;
        throw new ConnectError(
          message,
          code,
          s.error.metadata,
          detail ? [{ desc: NoteSchema, value: { id: 7 } }] : [],
        );
      }
      if (interrupted) {
        waiting.resolve();
        if (openEnded) return void server.push(await requests.next(), context.signal.aborted);
        await once(context.signal, "abort");
        server.push(`aborted with ${Code[context.signal.reason.code]}`);
        throw context.signal.reason;
      }
    } catch (error: any) {
      server.push(`caught ${error.message}`);
      throw error;
    } finally {
      server.push("finally");
      finished.resolve();
    }
  }
  const one = async (input: any, context: any) => {
    const responses = respond(input, context, false);
    const { value } = await responses.next();
    await responses.return();
    return value!;
  };
  const many = (input: any, context: any) => respond(input, context, true);
  const stamp: Interceptor = (next) => async (request) => {
    if (s.interceptors === "refusing") throw new ConnectError("refused", Code.PermissionDenied);
    request.header.set("x-stamp", request.method.name);
    const response = await next(request);
    response.header.set("x-stamped", "1");
    return response;
  };
  const limit = (name: string, key: string) => (s.limit === name ? { [key]: LIMIT } : {});

  async function call(echo: any) {
    const client: unknown[] = [];
    const controller = new AbortController();
    const expected = ["count", "chat"].includes(s.method) ? Math.min(s.at, s.responses.length) : 0;
    const caughtUp = signal();
    let received = 0;
    if (expected === 0) caughtUp.resolve();
    if (s.early && s.ending === "cancel") controller.abort();
    // Interrupt only once all that was sent has arrived, so that no race decides the outcome.
    void Promise.all([waiting, caughtUp]).then(() =>
      s.ending === "cancel" ? controller.abort() : vi.advanceTimersByTime(1000),
    );
    const options = {
      headers: s.metadata,
      signal: controller.signal,
      timeoutMs: s.ending === "deadline" ? 1000 : undefined,
      onHeader: (headers: Headers) => client.push({ headers: shown(headers) }),
      onTrailer: (trailers: Headers) => client.push({ trailers: shown(trailers) }),
    };
    const notes = s.requests.map(note);
    const input = ["sum", "chat"].includes(s.method)
      ? (async function* () {
          yield* notes;
          if (openEnded) await new Promise(() => {});
        })()
      : (notes[0] ?? {});
    try {
      const result = echo[s.method](input, options);
      for await (const response of result.then ? [result] : result) {
        client.push(response);
        if (++received === expected) caughtUp.resolve();
      }
    } catch (error) {
      client.push(describeError(error));
    }
    controller.abort();
    if (entered) await finished;
    // Once a client has given up by itself, how far the handler got is a race.
    const gaveUp =
      s.limit === "client read" && (client.at(-1) as any).code === Code.ResourceExhausted;
    // Over HTTP, Connect still opens and resets a call that was cancelled before it started.
    const neverStarted = s.early && s.ending === "cancel";
    return { client, server: gaveUp || neverStarted ? undefined : server };
  }

  return {
    call,
    routes: (router: any) =>
      router.service(EchoService, { say: one, count: many, sum: one, chat: many }),
    serverOptions: {
      ...limit("server read", "readMaxBytes"),
      ...limit("server write", "writeMaxBytes"),
      interceptors: ["server", "refusing"].includes(s.interceptors) ? [stamp] : [],
    },
    clientOptions: {
      ...limit("client read", "readMaxBytes"),
      interceptors: s.interceptors === "client" ? [stamp] : [],
    },
  };
}

async function plain(scenario: Scenario) {
  const { call, routes, serverOptions, clientOptions } = stage(scenario);
  const server = http2.createServer(connectNodeAdapter({ routes, ...serverOptions }));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const baseUrl = `http://127.0.0.1:${(server.address() as any).port}`;
  const sessionManager = new Http2SessionManager(baseUrl);
  try {
    return await call(
      createClient(EchoService, createGrpcTransport({ baseUrl, sessionManager, ...clientOptions })),
    );
  } finally {
    sessionManager.abort();
    server.close();
  }
}

async function ours(scenario: Scenario, transport: "memory" | "direct") {
  const { call, routes, serverOptions, clientOptions } = stage(scenario);
  const rpc = createRpc();
  const server = await rpc.serve(routes, { transport, ...serverOptions });
  const outcome = await call(
    scenario.viaTransport
      ? createClient(EchoService, server.transport(clientOptions))
      : server.client(EchoService, clientOptions),
  );
  await eventually(() => server.calls.every(({ code }) => code !== undefined));
  await rpc.close();
  // Whether a request that the handler never read came before its answer is a race.
  const read = outcome.server?.filter((item: any) => item?.$typeName).length;
  // So is whether a handler that saw its requests end could answer before the cancellation came.
  const mayAnswer = scenario.openEnded && scenario.ending === "cancel";
  const log = server.calls.map(({ code, requests, responses }) => ({
    code: mayAnswer && code === 0 ? Code.Canceled : code,
    requests: requests.slice(0, read),
    responses,
  }));
  return { outcome, log: outcome.server && log };
}

test(
  "a call ends alike on direct, on memory and over plain TCP",
  { timeout: 1_200_000 },
  async ({ onTestFinished }) => {
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date"] });
    onTestFinished(() => void vi.useRealTimers());
    await fc.assert(
      fc.asyncProperty(scenarios.map(withoutRaces), async (scenario) => {
        const wire = await plain(scenario);
        const [memory, direct] = [await ours(scenario, "memory"), await ours(scenario, "direct")];
        expect(memory.outcome, "memory").toEqual(wire);
        expect(direct.outcome, "direct").toEqual(wire);
        expect(direct.log, "the log").toEqual(memory.log);
      }),
      {
        seed: Number(process.env.DIFFERENTIAL_SEED ?? 1),
        numRuns: Number(process.env.DIFFERENTIAL_RUNS ?? 500),
      },
    );
  },
);
