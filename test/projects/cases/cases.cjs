// One table for all runners. A case with `fails` must fail with that wording, and its stack must
// lead to the line that ends in "// here". A case without it must pass. A browser skips those with `needsNode`.
const { join } = require("node:path");
const { Code, ConnectError } = require("@connectrpc/connect");
const grpc = require("@grpc/grpc-js");
const { loadSync } = require("@grpc/proto-loader");
const { eventually, GrpcTestkitError } = require("grpc-testkit");
const { EchoService, NoteSchema, ThingService } = require("./gen/kit_pb.js");

const EchoClient = grpc.loadPackageDefinition(loadSync(join(__dirname, "gen/kit.proto"))).kit.v1
  .EchoService;

const routes = (router) =>
  router.service(EchoService, {
    say(note) {
      if (note.text === "crash") return note.missing.name;
      if (note.text === "hang") return new Promise(() => {});
      if (note.text !== "missing") return note;
      throw new ConnectError("no such note", Code.NotFound, { "x-why": "gone" }, [
        { desc: NoteSchema, value: { id: 1 } },
      ]);
    },
    async *count({ id, text }) {
      for (let next = 1; next <= id; next++) yield { id: next };
      if (text === "hang") await new Promise(() => {});
      if (text === "abort") throw new ConnectError("cut", Code.Aborted);
    },
    async *chat(notes) {
      yield* notes;
    },
  });
const echo = async (rpc, options) => (await rpc.serve(routes, options)).client(EchoService);
const swallow = () => {};

function serveGrpcJs(rpc, handlers, options) {
  const server = new grpc.Server();
  server.addService(EchoClient.service, handlers);
  return rpc.serve(server, options);
}

// prettier-ignore
module.exports = (expect, timers) => [
  { name: "the kit's own failures can be told, and a failed matcher has both sides", async run({ rpc }) {
    const client = await echo(rpc);
    const thrown = async (work) => { try { await work(); } catch (error) { return error; } };
    const sides = (error) => { const { expected, actual } = error.matcherResult ?? error; return [expected, actual]; };
    const note = await client.say({ text: "a" });
    const fields = await thrown(() => expect(note).toMatchProto({ text: "b" }));
    const code = await thrown(() => expect(client.say({})).toHaveGrpcCode("ABORTED"));
    const option = await thrown(() => rpc.serve(routes, { nope: 1 }));
    const status = await thrown(() => client.say({ text: "missing" }));
    expect([fields, code].map(sides)).toEqual([['text: "b"', 'text: "a"'], ["ABORTED (10)", "OK (0)"]]);
    expect([fields, code, option, status, new Error("mine"), undefined].map((each) => each instanceof GrpcTestkitError)).toEqual([true, true, true, false, false, false]);
    expect(option.constructor).toBe(TypeError);
    expect([note]).not.toEqual([expect.toMatchProto({ text: "b" })]);
  } },
  { name: "every spelling of a code", async run({ rpc }) {
    const client = await echo(rpc);
    for (const code of [5, "NOT_FOUND", "NotFound", "not_found"]) await expect(client.say({ text: "missing" })).toHaveGrpcCode(code, /such/);
    for (const code of ["CANCELLED", "CANCELED", "Canceled", "cancelled"]) expect(new ConnectError("", Code.Canceled)).toHaveGrpcCode(code);
  } },
  { name: "not, rejects, resolves and functions", async run({ rpc }) {
    const client = await echo(rpc);
    await expect(client.say({})).not.toHaveGrpcCode("NOT_FOUND");
    await expect(client.say({ text: "missing" })).rejects.toHaveGrpcCode("NOT_FOUND", "no such");
    await expect(client.say({})).resolves.toHaveGrpcCode("OK");
    await expect(() => client.count({ text: "abort" })).toHaveGrpcCode("ABORTED");
    await expect(client.say({ text: "missing" }).catch((error) => error)).not.toHaveGrpcCode("OK");
    await expect(Promise.resolve(client.count({ id: 1 }))).resolves.toReceiveStream([{ id: 1 }]);
    await expect(client.count({ id: 2 })).toReceiveStream([{}, { id: 1 }], { anyOrder: true });
    await expect(client.count({ id: 2 })).not.toReceiveStream([{ id: 1 }]);
    return expect(client.say({})).toHaveGrpcCode("OK");
  } },
  { name: "fake timers hang no call", needsNode: true, async run({ rpc }) {
    timers.useFakeTimers();
    try {
      const server = await serveGrpcJs(rpc, { count: (call) => (call.write({ id: 1 }), call.end()) });
      await expect(server.grpcClient(EchoClient).count({})).toReceiveStream([{ id: 1 }]);
      await expect(server.client(EchoService).count({})).toReceiveStream([{ id: 1 }]);
      for (const transport of ["memory", "tcp", "direct"]) await expect((await echo(rpc, { transport })).count({ id: 999 })).toHaveGrpcCode("OK");
      let tries = 0;
      await eventually(() => expect(++tries).toBe(3));
    } finally {
      timers.useRealTimers();
    }
  } },
  { name: "a stopped server is unavailable, and a restarted one is not", needsNode: true, async run({ rpc }) {
    for (const transport of ["memory", "tcp", "direct"]) {
      const server = await rpc.serve(routes, { transport });
      const [client, grpcClient] = [server.client(EchoService), server.grpcClient(EchoClient)];
      await server.stop();
      for (const each of [client, grpcClient]) await expect(each.count({})).toHaveGrpcCode("UNAVAILABLE");
      await server.start();
      for (const each of [client, grpcClient]) await expect(each.count({})).toHaveGrpcCode("OK");
    }
  } },
  { name: "a JSON call by a .proto file", needsNode: true, async run({ rpc }) {
    const { address } = await rpc.serve(routes, { reflection: true });
    for (const options of [{}, { proto: join(__dirname, "gen/kit.proto") }]) {
      expect(await rpc.connect(address, options).call("kit.v1.EchoService/Count", { id: 1 })).toEqual([{ id: 1 }]);
    }
  } },
  { name: "a failed generator is not OK the second time", async run() {
    const stream = (async function* () { throw new ConnectError("", Code.Aborted); })();
    for (const _ of [1, 2]) await expect(stream).toHaveGrpcCode("ABORTED");
  } },
  { name: "a failed call that the test does not catch", fails: ["no such note"], async run({ rpc }) {
    await (await echo(rpc)).say({ text: "missing" }); // here
  } },
  { name: "a failed stream that the test does not catch", fails: ["cut"], async run({ rpc }) {
    for await (const note of (await echo(rpc)).count({ text: "abort" })) expect(note).toBeDefined(); // here
  } },
  { name: "a wrong code", fails: ['Expected: ABORTED (10)\nReceived: NOT_FOUND (5) "no such note"'], async run({ rpc }) {
    await expect((await echo(rpc)).say({ text: "missing" })).toHaveGrpcCode("ABORTED"); // here
  } },
  { name: "a wrong status message", fails: ['Expected: NOT_FOUND (5) with a message that holds "user"'], async run({ rpc }) {
    await expect((await echo(rpc)).say({ text: "missing" })).toHaveGrpcCode(5, "user"); // here
  } },
  { name: "a code under not", fails: ["Expected: not OK (0)\nReceived: OK (0)"], async run({ rpc }) {
    await expect((await echo(rpc)).say({})).not.toHaveGrpcCode("OK"); // here
  } },
  { name: "an unknown code", fails: ["must be a number from 0 to 16 or one of OK, CANCELLED, UNKNOWN"], async run({ rpc }) {
    await expect((await echo(rpc)).say({})).not.toHaveGrpcCode("GONE"); // here
  } },
  { name: "a response where a call belongs", fails: ["a call's promise (do not await it first)"], async run({ rpc }) {
    expect(await (await echo(rpc)).say({})).not.toHaveGrpcCode("ABORTED"); // here
  } },
  { name: "an error that is no status", needsNode: true, fails: ["an error that is not an RPC status: Error: ENOENT"], async run() {
    await expect(require("node:fs/promises").readFile("/no/such/file")).not.toHaveGrpcCode("OK"); // here
  } },
  { name: "a client's bug that Connect wraps", fails: ["not an RPC status: TypeError: broken"], async run({ rpc }) {
    const interceptors = [() => () => Promise.reject(new TypeError("broken"))];
    await expect((await rpc.serve(routes)).client(EchoService, { interceptors }).say({})).toHaveGrpcCode("UNKNOWN"); // here
  } },
  { name: "a crash in a handler", fails: ['Received: INTERNAL (13) "internal error"', "The handler of kit.v1.EchoService/Say threw TypeError: Cannot read properties of undefined", "(thrown at "], async run({ rpc }) {
    await expect((await echo(rpc)).say({ text: "crash" })).toHaveGrpcCode("OK"); // here
  } },
  { name: "a crash in a grpc-js handler", needsNode: true, fails: ["then UNKNOWN (2)", "threw RangeError: too far"], async run({ rpc }) {
    const server = await serveGrpcJs(rpc, { count() { throw new RangeError("too far"); } });
    await expect(server.grpcClient(EchoClient).count({})).toReceiveStream([]); // here
  } },
  { name: "a call that never ends", timeoutMs: 3000, fails: ["Received: no status. The call was still open after"], async run({ rpc }) {
    await expect((await echo(rpc)).say({ text: "hang" })).not.toHaveGrpcCode("OK"); // here
  } },
  { name: "a matcher that nobody awaited", fails: ["toHaveGrpcCode() was not awaited"], async run({ rpc }) {
    const client = await echo(rpc);
    expect(client.say({})).toHaveGrpcCode("OK"); // here
    await client.say({});
  } },
  { name: "an endless stream that differs", fails: ["The message at index 1 differs (- expected, + received):\n  - id: 5\n  + id: 2"], async run({ rpc }) {
    await expect((await echo(rpc)).count({ id: 2e9 })).toReceiveStream([{ id: 1n }, { id: 5 }]); // here
  } },
  { name: "a stream with one too many", fails: ["The message at index 1 is one too many."], async run({ rpc }) {
    await expect((await echo(rpc)).count({ id: 2 })).toReceiveStream([{ id: 1 }]); // here
  } },
  { name: "a stream that breaks off", fails: ['Expected: 2 messages, then OK (0)\nReceived: 1 message, then ABORTED (10) "cut"', "index 1 never came: { id: 2n }"], async run({ rpc }) {
    await expect((await echo(rpc)).count({ id: 1, text: "abort" })).toReceiveStream([{ id: 1 }, { id: 2n }]); // here
  } },
  { name: "a stream that stalls", timeoutMs: 3000, fails: ["Received: 1 message, and the stream was still open after", "0: { id: 1 }"], async run({ rpc }) {
    await expect((await echo(rpc)).count({ id: 1, text: "hang" })).toReceiveStream([{ id: 1 }]); // here
  } },
  { name: "a stream in any order", fails: ["index 1 matches no expected message that is left"], async run({ rpc }) {
    await expect((await echo(rpc)).count({ id: 2 })).toReceiveStream([{ id: 1 }, { id: 1 }], { anyOrder: true }); // here
  } },
  { name: "a unary call as a stream", fails: ["a unary call returns no stream"], async run({ rpc }) {
    await expect((await echo(rpc)).say({})).not.toReceiveStream([]); // here
  } },
  { name: "wrong metadata", fails: ['- metadata x-why: "here"\n  + metadata x-why: "gone"'], async run({ rpc }) {
    await expect((await echo(rpc)).say({ text: "missing" })).toHaveGrpcMetadata({ "X-Why": "here" }); // here
  } },
  { name: "a wrong detail", fails: ["with these details:\n  kit.v1.Note { id: 1 }", "- id: 2\n  + id: 1"], async run({ rpc }) {
    await expect((await echo(rpc)).say({ text: "missing" })).toHaveGrpcDetail(NoteSchema, { id: 2 }); // here
  } },
  { name: "a bigint that differs", fails: ["- big: 2n\n  + big: 1n"], run() {
    expect({ big: 1n }).toMatchProto({ big: 2n }); // here
  } },
  { name: "a field that is not named", fails: ['- text: unset\n  + text: "a"'], async run({ rpc }) {
    expect(await (await echo(rpc)).say({ id: 1, text: "a" })).toEqualProto({ id: 1 }); // here
  } },
  { name: "a call that never came", fails: ["Expected: a call of say { id: 2 }\nReceived: 0 such calls", "- id: 2\n  + id: 1", "Its calls:\n  kit.v1.EchoService/Say { id: 1 }"], async run({ rpc }) {
    const server = await rpc.serve(routes);
    await server.client(EchoService).say({ id: 1 });
    expect(server).toHaveReceivedCall("say", { id: 2 }); // here
  } },
  { name: "no call, while one is on its way", fails: ["toHaveReceivedCall() passed only because it came too soon. It expected no call of say", "await clock.idle()"], async run({ rpc }) {
    const server = await rpc.serve(routes);
    server.client(EchoService).say({}).catch(swallow);
    expect(server).not.toHaveReceivedCall("say"); // here
  } },
  { name: "a misspelt method under not", fails: ['There is no method "sya". Did you mean "say"?'], async run({ rpc }) {
    expect(await rpc.serve(routes)).not.toHaveReceivedCall("sya"); // here
  } },
  { name: "a wrong exit code", needsNode: true, fails: ["Expected: exit code 0\nReceived: a process that exited with code 3", "| oops"], async run({ system }) {
    expect(await system.run(process.execPath, ["-e", "console.error('oops'); process.exit(3)"])).toHaveExitCode(0); // here
  } },
  { name: "a missing label", fails: ['Expected: a series with job="b"\nReceived: 1 series\n  { job: "a" } 1'], run() {
    expect([{ labels: { job: "a" }, value: 1 }]).toHaveMetricLabel("job", "b"); // here
  } },
  { name: "eventually gives up", fails: ["eventually() gave up after 30 ms", "There is no message to compare"], async run() {
    await eventually(() => expect(undefined).toMatchProto({}), { timeoutMs: 30 }); // here
  } },
  { name: "an open stream that stays silent", timeoutMs: 3000, fails: ["next() gave up after", "Does the server wait for send() or end()?"], async run({ rpc }) {
    const client = await echo(rpc);
    await rpc.open((requests) => client.chat(requests)).next(); // here
  } },
  { name: "an unmatched call", fails: ['No stub matched kit.v1.EchoService/Say { text: "b", id: 1 }', 'The nearest stub, say { id: 1, text: "a" } at ', '- text: "a"\n  + text: "b"'], async run({ rpc }) {
    const mock = await rpc.mock(EchoService);
    mock.on("say", { id: 1, text: "a" }).reply({}); // here
    mock.on("say", { id: 2, text: "c" }).reply({});
    await expect(mock.client(EchoService).say({ id: 1, text: "b" })).toHaveGrpcCode("UNIMPLEMENTED");
  } },
  { name: "an expect in a handler, behind an interceptor that hides it", fails: ["An expect failed inside the handler of kit.v1.EchoService/Say."], async run({ rpc }) {
    const say = (note) => expect(note.id).toBe(2); // here
    const hiding = (next) => (request) => next(request).catch(() => Promise.reject(new ConnectError("", Code.Internal)));
    await (await rpc.serve((router) => router.service(EchoService, { say }), { interceptors: [hiding] })).client(EchoService).say({}).catch(swallow);
  } },
  { name: "an expect in a stub", fails: ["An expect failed inside a stub for kit.v1.EchoService/Say."], async run({ rpc }) {
    const mock = await rpc.mock(EchoService);
    mock.on("say").reply((note) => expect(note).toMatchProto({ id: 2 })); // here
    await mock.client(EchoService).say({}).catch(swallow);
  } },
  { name: "an expect in respond", fails: ["An expect failed inside respond()."], async run({ rpc }) {
    const client = await echo(rpc);
    const chat = rpc.open((requests) => client.chat(requests));
    chat.respond((note) => expect(note.id).toBe(2)); // here
    chat.send({});
    await chat.result().catch(swallow);
  } },
  { name: "an expect that throws a plain error, and that the handler itself swallows", fails: ["An expect failed inside the handler of kit.v1.EchoService/Say."], async run({ rpc }) {
    const say = async (note) => { try { await Promise.resolve(); expect(null).toMatch(/x/); } catch {} return note; }; // here
    await (await rpc.serve((router) => router.service(EchoService, { say }))).client(EchoService).say({});
  } },
  { name: "an expect that a grpc-js handler swallows in a timer, over tcp", needsNode: true, fails: ["An expect failed inside the handler of kit.v1.EchoService/Sum."], async run({ rpc }) {
    const check = (note, done) => { try { expect(note.id).toBe(2); } catch {} done(null, {}); }; // here
    const server = await serveGrpcJs(rpc, { sum: (call, done) => call.once("data", (note) => setTimeout(check, 1, note, done)) }, { transport: "tcp" });
    await server.client(EchoService).sum([{ id: 1 }]);
  } },
  { name: "a promise that goes the other way in a handler, on direct", fails: ["An expect failed inside the handler of"], async run({ rpc }) {
    const say = (note) => expect(Promise.resolve(1)).rejects.toThrow().then(swallow, swallow).then(() => note); // here
    await (await rpc.serve((router) => router.service(EchoService, { say }), { transport: "direct" })).client(EchoService).say({});
  } },
  { name: "a waiting matcher of ours that a stub swallows", fails: ["An expect failed inside a stub for", "Expected: ABORTED (10)"], async run({ rpc }) {
    const [client, mock] = [await echo(rpc), await rpc.mock(EchoService)];
    mock.on("say").reply(() => expect(client.say({})).toHaveGrpcCode("ABORTED").catch(swallow).then(() => ({}))); // here
    await mock.client(EchoService).say({});
  } },
  { name: "an expect that an HTTP listener swallows", needsNode: true, fails: ["An expect failed inside the listener for POST /."], async run({ http }) {
    const check = (body) => { try { expect(String(body)).toBe("b"); } catch {} }; // here
    const api = await http.serve((request, response) => request.on("data", check).on("end", () => response.end()));
    await fetch(api.url, { method: "POST", body: "a" });
  } },
  { name: "expects that a stub or the test retries or catches", async run({ rpc }) {
    const mock = await rpc.mock(EchoService);
    let tries = 0;
    mock.on("say").reply(async (note) => {
      await eventually(() => expect(++tries).toBeGreaterThan(2));
      expect(() => expect(1).toBe(2)).toThrow();
      await expect(Promise.reject(new Error("meant"))).rejects.toThrow("meant");
      return note;
    });
    const call = mock.client(EchoService).say({});
    await eventually(() => expect(mock.calls[0].code).toBe(0));
    expect(() => expect(1).toBe(2)).toThrow();
    try { expect(await call).toBe(2); } catch {}
  } },
  { name: "a stub that crashes", fails: ["The function of the stub for say threw.", "Cannot read properties of undefined"], async run({ rpc }) {
    const mock = await rpc.mock(EchoService);
    mock.on("say").reply((note) => ({ text: note.address.city })); // here
    await mock.client(EchoService).say({}).catch(swallow);
  } },
  { name: "a stub that gives a fraction for an int32", needsNode: true, fails: ["returned a bad response", "id: kit.v1.Note.id takes an int32, but got 1.5."], async run({ rpc }) {
    const mock = await rpc.mock(EchoClient);
    mock.on("say").reply(() => ({ id: 1.5 })); // here
    await mock.client(EchoService).say({}).catch(swallow);
  } },
  { name: "a mistake deep in a reply", fails: ["[1].data: kit.v1.Note.data takes bytes"], async run({ rpc }) {
    (await rpc.mock(EchoService)).on("count").stream([{}, { data: "text" }]); // here
  } },
  { name: "a mistake in a request", fails: ['idd: kit.v1.Note has no field "idd". Did you mean "id"?'], async run({ rpc }) {
    await (await echo(rpc)).say({ idd: 1 }); // here
  } },
  { name: "a mistake in a stream's expectation, under not", fails: ["[1].txet: kit.v1.Note has no field"], async run({ rpc }) {
    await expect((await echo(rpc)).count({})).not.toReceiveStream([{}, { txet: "" }]); // here
  } },
  { name: "an async predicate", fails: ["not a promise"], async run({ rpc }) {
    const mock = await rpc.mock(EchoService);
    mock.on("say", async () => true).reply({}); // here
    await mock.client(EchoService).say({}).catch(swallow);
  } },
  { name: "an unmatched call just before the end", fails: ["There is no stub for say."], async run({ rpc }) {
    const mock = await rpc.mock(EchoService); // here
    mock.client(EchoService).say({}).catch(swallow);
  } },
  { name: "a last message that fails an expect", fails: ["An expect failed inside a stub for kit.v1.EchoService/Chat."], async run({ rpc }) {
    const mock = await rpc.mock(EchoService);
    mock.onMessage("chat").reply((note) => void expect(note.id).toBe(2)); // here
    rpc.open((requests) => mock.client(EchoService).chat(requests)).send({ id: 1 });
  } },
  { name: "a stub that answered too little", fails: ["The stub for say answered 1 of its 2 times."], async run({ rpc }) {
    const mock = await rpc.mock(EchoService, { checks: { unusedStubs: true } });
    mock.on("say").times(2).reply({}); // here
    await mock.client(EchoService).say({});
  } },
  { name: "an HTTP response as a call", needsNode: true, fails: ["must be an RPC, but it resolved to an HTTP response with the status 500"], async run({ http }) {
    const api = await http.mock();
    api.on("GET /").reply(500);
    await expect(fetch(api.url)).toHaveGrpcCode("OK"); // here
  } },
  { name: "HTTP bodies of the platform", needsNode: true, async run({ http }) {
    const api = await http.mock();
    const form = new FormData();
    form.append("title", "t");
    api.on("POST /", { title: "t" }).reply(new Response("made", { status: 201 }));
    const response = await fetch(api.url, { method: "POST", body: form });
    expect([response.status, await response.text()]).toEqual([201, "made"]);
    expect(api).not.toHaveReceivedCall("POST /", new URLSearchParams({ title: "other" }));
  } },
  { name: "spellings and partial lists", async run({ rpc }) {
    const mock = await rpc.mock(ThingService);
    mock.on("keep").reply({ created: new Date(5000), notes: [{ id: 1, text: "a" }], extra: { a: [1] } });
    const thing = await mock.client(ThingService).keep({});
    expect(thing).toMatchProto({ created: { seconds: 5 }, notes: expect.arrayContaining([{ id: 1 }]), extra: { a: [1] } });
    expect(thing).not.toMatchProto({ notes: expect.not.arrayContaining([{ id: 1 }]) });
    expect(new Headers({ k: "public" })).not.toHaveGrpcMetadata({ k: expect.not.stringContaining("public") });
  } },
  { name: "a grpc-js handler that rejects", needsNode: true, fails: ["The grpc-js handler of kit.v1.EchoService/Say rejected. In production that crashes the process.", "no database"], async run({ rpc }) {
    const server = await serveGrpcJs(rpc, { async say() { throw new Error("no database"); } }); // here
    await expect(server.client(EchoService).say({})).toHaveGrpcCode("UNKNOWN");
  } },
  { name: "a message changed after it was sent", needsNode: true, fails: ["Response message 1 of kit.v1.EchoService/Count was changed after it was sent:\n  id: sent as 1, but the wire carried 3"], async run({ rpc }) {
    const note = {};
    const server = await serveGrpcJs(rpc, { count(call) {
      for (const id of [0, 1, 2, 3]) call.write(Object.assign(note, { id })); // here
      call.end();
    } });
    await expect(server.client(EchoService).count({})).toHaveGrpcCode("OK");
  } },
  { name: "a call left open", fails: ["1 call still open when the test ended:\n  kit.v1.EchoService/Count, after 1 request and 1 response"], async run({ rpc }) {
    const server = await rpc.serve(routes, { checks: { openCalls: true } }); // here
    await expect(server.client(EchoService).count({ id: 1, text: "hang" })).toReceiveStream([{}], { open: true });
  } },
  { name: "an unmatched JSON-RPC call", needsNode: true, fails: ['No stub matched get_trace\nThere is no stub for this method. Did you mean "get_traces"?'], async run({ http }) {
    const node = await http.jsonRpc(); // here
    node.on("get_traces").reply([]);
    await fetch(node.url, { method: "POST", body: '{"jsonrpc":"2.0","method":"get_trace"}' });
  } },
  { name: "a timeout with a handler that never returns", timeoutMs: 2000, fails: [""], async run({ rpc }) {
    const headers = { authorization: "Bearer hunter" + 2, cookie: "a=hunter" + 2, tenant: "shown" };
    await (await echo(rpc, { address: "reused.test:1" })).say({ text: "hang" }, { headers });
  } },
  { name: "the address of that test is free again", async run({ rpc }) {
    await expect((await echo(rpc, { address: "reused.test:1" })).say({ text: "only in a passing test" })).toHaveGrpcCode("OK");
  } },
  { name: "concurrent, and awaited", concurrent: true, async run({ rpc }) {
    const client = await echo(rpc);
    for (let call = 0; call < 5; call++) await expect(client.say({})).toHaveGrpcCode("OK");
  } },
  { name: "concurrent, and not awaited", needsNode: true, concurrent: true, fails: ["toReceiveStream() was not awaited"], async run({ rpc }) {
    expect((await echo(rpc)).count({})).toReceiveStream([]); // here
  } },
  { name: "concurrent, with an unmatched call", concurrent: true, fails: ["There is no stub for say."], async run({ rpc }) {
    const mock = await rpc.mock(EchoService); // here
    await mock.client(EchoService).say({}).catch(swallow);
  } },
];
