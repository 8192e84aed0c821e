import { Code, ConnectError } from "@connectrpc/connect";
import { expect, test } from "grpc-testkit/vitest";
import { failure } from "../../support/failure.js";

const gone = new ConnectError("no user 9", Code.NotFound);

test("a failure names both statuses", async () => {
  expect(await failure(() => expect(gone).toHaveGrpcCode("ABORTED"))).toContain(
    'Expected: ABORTED (10)\nReceived: NOT_FOUND (5) "no user 9"',
  );
  expect(await failure(() => expect(gone).toHaveGrpcCode(5, /^user/))).toContain(
    "Expected: NOT_FOUND (5) with a message that matches /^user/",
  );
});

test("the text is the server's, without the code that a library puts before it", async () => {
  expect(gone).not.toHaveGrpcCode("NOT_FOUND", "not_found");
  expect(
    Object.assign(new Error("5 NOT_FOUND: no"), { code: 5, details: "no" }),
  ).not.toHaveGrpcCode(5, "NOT_FOUND");
});

test("a global RegExp gives the same verdict each time", () => {
  const pattern = /user/g;
  for (const _ of [1, 2]) expect(gone).toHaveGrpcCode("NOT_FOUND", pattern);
});

test.for([
  [gone, [17], "The status code must be a number from 0 to 16"],
  [gone, [undefined], "The status code must be a number from 0 to 16"],
  [gone, [5, { message: "x" }], "must be a string or a RegExp"],
  [{ code: 5, details: "a response's own fields" }, [5], "do not await it first"],
  [() => Promise.allSettled([Promise.reject(gone)]), [0], "with a failure among them"],
  [() => undefined, [0], "must be the call that it starts"],
  [new TypeError("a bug"), [2], "an error that is not an RPC status: TypeError: a bug"],
] as const)("%o with %o fails under not too", async ([received, args, wording]) => {
  for (const assertion of [expect(received), expect(received).not])
    expect(await failure(() => assertion.toHaveGrpcCode(...(args as [never])))).toContain(wording);
});

test("a server that has started is no call that ended with OK", async ({ http }) => {
  expect(await failure(() => expect(http.mock()).toHaveGrpcCode("OK"))).toContain(
    "it resolved to a server",
  );
});

test("a status is found along an error's causes, and another code is named", async () => {
  const status = new ConnectError("gone", Code.NotFound, { "x-why": "old" });
  const wrapped = new Error("outer", { cause: new Error("inner", { cause: status }) });
  expect(wrapped).toHaveGrpcCode("NOT_FOUND", "gone");
  expect(wrapped).toHaveGrpcMetadata({ "x-why": "old" });
  expect(new ConnectError("mine", Code.Aborted, undefined, undefined, status)).toHaveGrpcCode(
    "ABORTED",
  );

  const looped = Object.assign(new Error("bad request"), { code: 400 });
  looped.cause = looped;
  expect(await failure(() => expect(looped).not.toHaveGrpcCode("OK"))).toContain(
    "It has code: 400.",
  );
});
