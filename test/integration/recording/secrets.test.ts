import { existsSync, readFileSync } from "node:fs";
import { create, toBinary } from "@bufbuild/protobuf";
import { Code, ConnectError } from "@connectrpc/connect";
import { expect } from "grpc-testkit/vitest";
import { describe } from "vitest";
import { Desk, routesOf } from "../../support/desk.js";
import { failure } from "../../support/failure.js";
import { EveryServiceService } from "../../support/gen-ts-proto/every.js";
import { EveryService } from "../../support/gen/every_pb.js";
import { NoteSchema } from "../../support/gen/kit_pb.js";
import { everythingIn, session, storedCalls, test } from "../../support/replaying.js";

const TOKEN = 's3cr3t/t0ken+"é" x';
const OTHER = "an0ther t/ken, and longer";
const serializedNote = (text: string) => toBinary(NoteSchema, create(NoteSchema, { text, id: 7 }));

describe.each([
  ["as it is", (token) => ({ note: `got ${token}.` })],
  ["URL-encoded", (token) => ({ note: `/a?t=${encodeURIComponent(token)}` })],
  ["JSON-escaped", (token) => ({ note: JSON.stringify({ token }) })],
  ["in base64", (token) => ({ note: Buffer.from(token).toString("base64") })],
  ["as a map's key", (token) => ({ labels: { [token]: "a" } })],
  ["in a Struct", (token) => ({ extra: { list: [{ [`of ${token}`]: token }] } })],
  ["in bytes", (token) => ({ key: Buffer.concat([Buffer.of(0, 255), Buffer.from(token)]) })],
  ["in a serialized message", (token) => ({ key: serializedNote(`is ${token}`) })],
  [
    "in an Any of an unknown type",
    (token) => ({ payload: { typeUrl: "a.test/kit.v1.Note", value: serializedNote(token) } }),
  ],
])("a secret that a response repeats %s", (_, echo) => {
  test("is not written, and replays as this run's", async ({ rpc, file }) => {
    const upstream = await rpc.serve(routesOf({ login: ({ password }) => echo(password) }));
    const ask = (password) => (mock) => mock.client(Desk).login({ password });
    await session(Desk, { file, upstream }, ask(TOKEN));
    expect(everythingIn(file)).not.toMatch(/s3cr3t|t0ken/);
    expect(readFileSync(file, "utf8").match(/<redacted:\d+>/g)).not.toContain("<redacted:2>");
    expect(await session(Desk, { file }, ask(OTHER))).toEqual(await ask(OTHER)(upstream));
    await expect(upstream).toMatchRecording(file, { values: { password: OTHER } });
  });
});

test.for([
  ["hex", (token) => Buffer.from(token).toString("hex")],
  ["a form", (token) => new URLSearchParams({ token }).toString()],
  ["ASCII-only JSON", (token) => JSON.stringify(token).replace("é", "\\u00e9")],
  ["base64url", (token) => Buffer.from(token).toString("base64url")],
  ["a longer base64 text", (token) => Buffer.from(`x${token}y`).toString("base64")],
] as const)("a secret in %s is not written", async ([, encode], { rpc, file }) => {
  const upstream = await rpc.serve(
    routesOf({ login: (form) => ({ note: encode(form.password) }) }),
  );
  await session(Desk, { file, upstream }, (mock) => mock.client(Desk).login({ password: TOKEN }));
  expect(storedCalls(file)[0].messages[1].response.note).toMatch(/^.{0,6}<redacted:2>.{0,4}$/);
});

test("headers' secrets are found in a status, its details and trailers", async ({ rpc, file }) => {
  const upstream = await rpc.serve(
    routesOf({
      get(_, { requestHeader }) {
        const token = requestHeader.get("authorization").slice(7);
        const trailers = { "x-seen": token, "x-seen-bin": btoa(`a ${token}`) };
        const detail = { desc: NoteSchema, value: { text: `bad ${token}`, id: 7 } };
        throw new ConnectError(`refused ${token}`, Code.Aborted, trailers, [detail]);
      },
    }),
  );
  const ask = (token) => async (mock) => {
    const call = mock.client(Desk).get({}, { headers: { authorization: `Bearer ${token}` } });
    await expect(call).toHaveGrpcCode("ABORTED", `refused ${token}`);
    await expect(call).toHaveGrpcDetail(NoteSchema, { text: `bad ${token}`, id: 7 });
    await expect(call).toHaveGrpcMetadata({
      "x-seen": token,
      "x-seen-bin": Buffer.from(`a ${token}`),
    });
  };
  await session(Desk, { file, upstream }, ask("hunter2-a"));
  expect(everythingIn(file)).not.toContain("hunter2");
  expect(storedCalls(file)[0].metadata).toEqual({ authorization: "Bearer <redacted:1>" });
  await session(Desk, { file }, ask("a-much-longer-token"));
});

test.for([
  ["its headers", { headers: { authorization: "Bearer hunter2-a" } }],
  ["Basic", { headers: { authorization: `Basic ${btoa("ada:hunter2-a")}` } }],
  ["a cookie", { headers: { cookie: "theme=dark; sid=hunter2-a" } }],
  [
    "an interceptor",
    {
      interceptors: [
        (next) => (request) => (request.header.set("x-api-key", "hunter2-a"), next(request)),
      ],
    },
  ],
] as const)(
  "a secret that the upstream adds in %s is not written",
  async ([, options], { rpc, file }) => {
    const server = await rpc.serve(routesOf({ get: () => ({ note: "hello hunter2-a" }) }));
    const upstream = rpc.connect(server.address, options as never);
    await session(Desk, { file, upstream }, (mock) => mock.client(Desk).get({}));
    expect(storedCalls(file)[0].messages[1]).toEqual({ response: { note: "hello <redacted:1>" } });
  },
);

test("what only looks secret is written as it is", async ({ rpc, file, notices }) => {
  const answer = {
    id: "inv-2100000457",
    secretId: "db-main",
    credentialType: 3,
    minPasswordLength: 12,
  };
  const upstream = await rpc.serve(
    routesOf({
      get(_, { responseHeader }) {
        responseHeader.set("x-ratelimit-limit-tokens", "100000");
        return answer;
      },
    }),
  );
  const ask = (request) => async (mock) => {
    const headers = { "x-correlation-id": request.id, "idempotency-key": request.id };
    expect(await mock.client(Desk).get(request, { headers })).toEqualProto(answer);
    expect(mock.calls[0]).toHaveGrpcMetadata({ "x-ratelimit-limit-tokens": "100000" });
  };
  const request = { id: "order-1234", secretId: "a" };
  await session(Desk, { file, upstream }, ask(request));
  expect(notices.join()).toContain("Nothing was redacted.");
  await session(Desk, { file }, ask(request));
  for (const change of [{ id: "order-9999" }, { secretId: "b" }])
    expect(await failure(() => session(Desk, { file }, ask({ ...request, ...change })))).toContain(
      "No recorded call matched",
    );
});

test("redact hides any type, at any depth, and the kit says what it hid", async ({
  rpc,
  file,
  notices,
}) => {
  const customer = {
    name: "Ada",
    ssn: "078-05-1120",
    salary: 4242424n,
    born: "1815-12-10T00:00:00Z",
  };
  const upstream = await rpc.serve(
    routesOf({
      get: () => ({
        items: [{ customer: { ...customer, born: { seconds: -4861728000n } } }],
        note: "of 078-05-1120",
      }),
      put: () => ({}),
    }),
  );
  const ask = async (mock) => {
    const desk = mock.client(Desk, { headers: { "x-api-key": "abc" } });
    const { items } = await desk.get({
      credentials: { user: "ada", value: "hunter2" },
      pin: "1234",
    });
    await desk.put({ customer: items[0].customer });
    return items[0].customer;
  };
  const options = { file, redact: ["ssn", "salary", "born"] };
  await session(Desk, { ...options, upstream }, ask);
  expect(everythingIn(file)).not.toMatch(/078-05|4242424|1815|hunter2|1234|abc/);
  expect(storedCalls(file)[0].messages[0].request).toEqual({
    pin: "<redacted:2>",
    credentials: { user: "ada", value: "<redacted:3>" },
  });
  expect(notices).toEqual([
    `grpc-testkit: recorded 2 calls in ${file}.
  Redacted fields: pin, credentials.value, items.customer.ssn, items.customer.salary, items.customer.born, customer.ssn, customer.salary, customer.born.
  Redacted headers: x-api-key.
  Copies of secrets were also redacted in: note.
  Values under 6 bytes are not searched for elsewhere, as in: x-api-key, pin.
`,
  ]);
  expect(await session(Desk, options, ask)).toMatchProto({
    name: "Ada",
    ssn: "<redacted:4>",
    salary: 5n,
  });
});

test("a near miss in redact or ignore is reported", async ({ rpc, file, notices }) => {
  const upstream = await rpc.serve(routesOf({ get: () => ({ customer: { ssn: "078-05-1120" } }) }));
  const record = (options) =>
    failure(() =>
      session(Desk, { file, upstream, ...options }, (mock) => mock.client(Desk).get({})),
    );
  expect(await record({ redact: ["snn"] })).toContain('Did you mean "customer.ssn"?');
  expect(await record({ redact: ["customer.snn"] })).toContain('Did you mean "customer.ssn"?');
  expect(existsSync(file)).toBe(false);
  expect(await record({ ignore: ["requsetId"] })).toBe("passed");
  expect(notices.join()).toContain(
    'the field "requsetId", which "ignore" names. Did you mean "requestId"?',
  );
});

test("the kit says what it cannot see, and how to give it the schema", async ({
  rpc,
  file,
  notices,
}) => {
  const payload = { typeUrl: "a.test/kit.v1.Note", value: serializedNote("hunter2") };
  const upstream = await rpc.serve((router) =>
    router.rpc(EveryService.method.get, () => ({ payload })),
  );
  const ask = (mock) => mock.client(EveryService).get({});
  await session(EveryServiceService, { file, upstream }, ask);
  expect(notices[0]).toContain(
    'cannot see debug_redact. Give rpc.replay() loadService("<file>.proto", "every.v1.EveryService")',
  );
  expect(notices[0]).toContain("cannot see the fields of kit.v1.Note");

  const options = { file, types: [NoteSchema], redact: ["text"] };
  await session(EveryService, { ...options, upstream }, ask);
  expect(notices[1]).not.toContain("cannot see");
  expect(everythingIn(file)).not.toContain("hunter2");
  expect((await session(EveryService, options, ask)).payload.value).toEqual(
    serializedNote("<redacted:1>"),
  );
});

test("real data that looks like a placeholder stays data", async ({ rpc, file }) => {
  const upstream = await rpc.serve(routesOf({ get: (form) => form }));
  const ask = (note) => (mock) => mock.client(Desk).get({ note, password: "hunter2" });
  for (const note of ["<redacted>", "<redacted:1>", "<redacted!:1>", "<number:<redacted:1>>"]) {
    await session(Desk, { file, upstream }, ask(note));
    expect(await session(Desk, { file }, ask(note))).toMatchProto({ note });
    expect(await failure(() => session(Desk, { file }, ask("hunter2")))).toContain(
      "No recorded call",
    );
  }
});

test("a file that would not replay is not written", async ({ rpc, file }) => {
  const upstream = await rpc.serve(routesOf({ get: () => ({}), login: () => ({}) }));
  // Nothing tells where the first secret ends in the note.
  const ask = async (mock) => {
    await mock.client(Desk).get({ note: "hunter2-a-hunter3" });
    await mock.client(Desk).login({ password: "hunter2-a", token: "hunter3" });
  };
  const message = await failure(() => session(Desk, { file, upstream }, ask));
  expect(message).toContain(
    "was not written: calls[1], Desk/Login, would not replay as it was recorded",
  );
  expect(message).not.toContain("hunter");
  expect(existsSync(file)).toBe(false);
});

test("a miss masks what the file does", async ({ rpc, file }) => {
  const upstream = await rpc.serve(routesOf({ get: () => ({}) }));
  const options = { file, redact: ["ssn"] };
  await session(Desk, { ...options, upstream }, (mock) => mock.client(Desk).get({ note: "a" }));
  const request = { note: "for 078-05-1120", pin: "hunter2", customer: { ssn: "078-05-1120" } };
  const message = await failure(() =>
    session(Desk, options, (mock) => mock.client(Desk).get(request)),
  );
  expect(message).toContain('+ note: "for ***"');
  expect(message).not.toMatch(/078|hunter2/);
});
