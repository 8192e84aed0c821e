// Three laws, over generated services and conversations.
import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Code, ConnectError } from "@connectrpc/connect";
import fc from "fast-check";
import { createRpc, loadService } from "grpc-testkit";
import { expect } from "grpc-testkit/vitest";
import { collect } from "../../support/echo.js";
import { failure } from "../../support/failure.js";
import { everythingIn, session, test } from "../../support/replaying.js";

const SETTINGS = {
  seed: Number(process.env.PROPERTY_SEED ?? 1),
  numRuns: Number(process.env.PROPERTY_RUNS ?? 40),
};

/** Where a value can stand in a message: its declaration, and how a text is put there and taken out. */
const HOLDERS = {
  string: { type: "string", wrap: (text) => text, unwrap: (value) => value },
  bytes: {
    type: "bytes",
    wrap: (text) => Buffer.from(text),
    unwrap: (value) => Buffer.from(value).toString(),
  },
  list: { type: "repeated string", wrap: (text) => [text], unwrap: (value) => value[0] ?? "" },
  map: {
    type: "map<string, string>",
    wrap: (text) => ({ a: text }),
    unwrap: (value) => Object.values(value)[0] ?? "",
  },
  wrapper: {
    type: "google.protobuf.StringValue",
    wrap: (text) => text,
    unwrap: (value) => value ?? "",
  },
};
const holder = fc.constantFrom(...Object.keys(HOLDERS));

const ENCODINGS = {
  plain: (text) => `is ${text}!`,
  url: (text) => `?t=${encodeURIComponent(text)}`,
  json: (text) => JSON.stringify({ text }),
  base64: (text) => Buffer.from(text).toString("base64"),
  hex: (text) => Buffer.from(text).toString("hex"),
};

const service = fc.record({
  secret: fc.constantFrom("password", "clientSecret", "apiKey", "marked", "named"),
  secretHolder: holder,
  plainHolder: holder,
  depth: fc.nat(2),
});
const oddText = fc.string({
  unit: fc.constantFrom(...'ab1 /+"\\%é☃<>&='.split(""), "<redacted:1>"),
  maxLength: 5,
});
const call = fc.record({
  kind: fc.constantFrom("one", "many", "both"),
  plain: oddText,
  /** A new secret of the client's, the last one that the server issued, or none. */
  sends: fc.constantFrom("own", "issued", "none"),
  suffix: oddText,
  hasToken: fc.boolean(),
  issues: fc.boolean(),
  encoding: fc.constantFrom(...Object.keys(ENCODINGS)),
  echoesIn: fc.constantFrom("nothing", "field", "key", "status"),
});
const conversation = fc.array(call, { minLength: 1, maxLength: 4 });

function build({ secret, secretHolder, plainHolder, depth }, folder: string) {
  const [secrets, plains] = [HOLDERS[secretHolder], HOLDERS[plainHolder]];
  const path = join(folder, `${secret}-${secretHolder}-${plainHolder}.proto`);
  writeFileSync(
    path,
    `syntax = "proto3"; import "google/protobuf/wrappers.proto";
    service S { rpc One(M) returns (M); rpc Many(M) returns (stream M); rpc Both(stream M) returns (stream M); }
    message M { ${secrets.type} ${secret} = 1 ${secret === "marked" ? "[debug_redact = true]" : ""};
      ${plains.type} plain = 2; int32 turn = 3; M inner = 4; map<string, int32> counts = 5; }`,
  );
  const nested = (fields: object, level = depth) =>
    level > 0 ? { inner: nested(fields, level - 1) } : fields;
  const innermost = (message, level = depth) =>
    level > 0 ? innermost(message.inner, level - 1) : message;
  return {
    S: loadService(path, "S") as any,
    redact: secret === "named" ? ["named"] : [],
    write: (hidden: string, plain: string, rest: object) => ({
      ...nested({ ...(hidden && { [secret]: secrets.wrap(hidden) }), plain: plains.wrap(plain) }),
      ...rest,
    }),
    secretIn: (message) => secrets.unwrap(innermost(message)[secret]),
    plainIn: (message) => plains.unwrap(innermost(message).plain),
  };
}

function routesFor(
  { S, write, secretIn }: ReturnType<typeof build>,
  calls,
  issued: (turn: number) => string,
) {
  const answer = (request, { requestHeader }) => {
    const { echoesIn, encoding, issues } = calls[request.turn];
    const seen = secretIn(request) || requestHeader.get("authorization")?.slice(7) || "nothing";
    const echo = ENCODINGS[encoding](seen);
    if (echoesIn === "status") throw new ConnectError(`no ${echo}.`, Code.Aborted);
    const counts = echoesIn === "key" ? { [echo]: 1 } : {};
    return write(issues ? issued(request.turn) : "", echoesIn === "field" ? echo : "fine", {
      counts,
    });
  };
  return (router) =>
    router.service(S, {
      one: answer,
      async *many(request, context) {
        yield answer(request, context);
      },
      async *both(requests, context) {
        for await (const request of requests) yield answer(request, context);
      },
    });
}

/** Makes the calls, and returns what the client saw apart from the secrets that it was issued. */
async function talk(
  server,
  { S, write, secretIn, plainIn }: ReturnType<typeof build>,
  calls,
  prefix: string,
) {
  const seen: unknown[] = [];
  let issued = "";
  for (const [turn, { kind, plain, sends, suffix, hasToken }] of calls.entries()) {
    const own = `${prefix}-own-${turn}-${suffix}.`;
    const request = write({ own, issued, none: "" }[sends], plain, { turn });
    const headers = hasToken ? { authorization: `Bearer ${prefix}-token-${turn}` } : {};
    try {
      const result = server.client(S)[kind](kind === "both" ? [request] : request, { headers });
      const [response] = kind === "one" ? [await result] : await collect<any>(result);
      issued = secretIn(response) || issued;
      seen.push([plainIn(response), response.counts]);
    } catch (error: any) {
      if (error.code !== Code.Aborted) throw error;
      seen.push(error.rawMessage);
    }
  }
  return seen;
}

test("a new recording replays, holds no secret, and misses any other request", async ({ file }) => {
  await fc.assert(
    fc.asyncProperty(service, conversation, fc.nat(), async (shape, calls, pick) => {
      await using rpc = createRpc();
      const built = build(shape, dirname(file));
      const { S, redact } = built;
      const issued = (turn: number) => `hunter-issued-${turn}-${calls[turn].suffix}.`;
      const upstream = await rpc.serve(routesFor(built, calls, issued));
      const replay = (planned, prefix) =>
        session(S, { file, redact }, (mock) => talk(mock, built, planned, prefix));
      await session(S, { file, redact, upstream }, (mock) => talk(mock, built, calls, "hunter"));

      expect(everythingIn(file)).not.toMatch(/hunter|68756e746572/);

      // An echo of what the server issued is its placeholder, and one in hex is a secret of its own.
      const isExact = (turn: number) =>
        calls[turn].sends !== "issued" && calls[turn].encoding !== "hex";
      for (const prefix of ["hunter", "another"]) {
        const [replayed, live] = [
          await replay(calls, prefix),
          await talk(upstream, built, calls, prefix),
        ];
        expect(replayed.filter((_, turn) => isExact(turn))).toEqual(
          live.filter((_, turn) => isExact(turn)),
        );
      }

      const turn = pick % calls.length;
      const changes = [
        { plain: `${calls[turn].plain}a` },
        { sends: calls[turn].sends === "own" ? "none" : "own" },
      ];
      for (const change of changes)
        expect(
          await failure(() => replay(calls.with(turn, { ...calls[turn], ...change }), "hunter")),
        ).toContain("No recorded call matched");
    }),
    SETTINGS,
  );
});
