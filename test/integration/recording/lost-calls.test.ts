import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "grpc-testkit/vitest";
import { Desk, routesOf } from "../../support/desk.js";
import { failure } from "../../support/failure.js";
import { session, storedCalls, test } from "../../support/replaying.js";

const routes = routesOf({ get: (form) => form });
const get =
  (...notes: string[]) =>
  async (mock) => {
    for (const note of notes) await mock.client(Desk).get({ note });
  };

test("a file is never emptied, and its shrinking is reported", async ({ rpc, file, notices }) => {
  const upstream = await rpc.serve(routes);
  await session(Desk, { file, upstream }, get("a", "b", "c"));
  await session(Desk, { file, upstream }, get());
  expect(storedCalls(file)).toHaveLength(3);
  expect(notices[1]).toContain(`no call was made, so ${file} keeps its 3 calls`);
  await session(Desk, { file, upstream }, get("a", "d"));
  expect(notices[2]).toContain(
    "The file had 3 calls, and now has 2. It no longer has 2 of the old ones:\n    Desk/Get: 2 calls",
  );
});

test("two additions to one file at once do not lose each other's calls", async ({ rpc, file }) => {
  const options = { file, upstream: await rpc.serve(routes), record: "new" };
  await session(Desk, options, get("a"));
  const both = async (mock) => {
    await session(Desk, options, get("b"));
    await get("c")(mock);
  };
  expect(await failure(() => session(Desk, options, both))).toContain(
    "another test has changed it",
  );
  expect(readFileSync(file, "utf8")).toContain('"b"');
});

test("a write clears what a killed process left, and not what a living one writes", async ({
  rpc,
  system,
  file,
}) => {
  const { stdout: deadPid } = await system.run(process.execPath, ["-p", "process.pid"]);
  const draft = (pid: string) => `.${pid}0b1d7d0e-3a53-4c1b-9d57-0d5c0f0f0f0f.tmp`;
  const kept = [draft(`${process.pid}.`), "notes.tmp"];
  for (const name of [...kept, draft(""), draft(`${deadPid.trim()}.`)])
    writeFileSync(join(dirname(file), name), "");
  await session(Desk, { file, upstream: await rpc.serve(routes) }, get("a"));
  expect(readdirSync(dirname(file)).toSorted()).toEqual([...kept, "calls.json"].toSorted());
});

test("a call that the upstream resets is recorded if its retry succeeds", async ({
  rpc,
  network,
  file,
}) => {
  let calls = 0;
  const upstream = await rpc.serve(
    routesOf({
      get(form) {
        if (++calls > 2) return form;
        network.reset(upstream.address);
        return new Promise(() => {});
      },
    }),
    { transport: "memory" },
  );
  const attempts = (count: number) => async (mock) => {
    await expect(mock.client(Desk).get({})).toHaveGrpcCode("UNAVAILABLE");
    if (count > 1) await mock.client(Desk).get({});
  };
  expect(await failure(() => session(Desk, { file, upstream }, attempts(1)))).toContain(
    "gave no answer",
  );
  expect(existsSync(file)).toBe(false);
  await session(Desk, { file, upstream }, attempts(2));
  expect(storedCalls(file).map(({ status }) => status)).toEqual(["reset", { code: "OK" }]);
  await session(Desk, { file }, attempts(2));
  await expect(upstream).toMatchRecording(file);
});
