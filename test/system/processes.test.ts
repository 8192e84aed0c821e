import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import net from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { createSystem, eventually } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { EchoService } from "../support/gen/kit_pb.js";
import { isRunning } from "../support/processes.js";

const node = process.execPath;
const FOREVER = "setInterval(() => {}, 1000);";

test("run gives the exit, both streams and no shell", async ({ system }) => {
  const script =
    "console.log(process.argv[1], process.env.A, process.env.HOME, fs.readFileSync(0, 'utf8')); console.error('☃'); process.exitCode = 3";
  const result = await system.run(node, ["-e", script, "$HOME; *"], {
    env: { A: 1, HOME: undefined },
    input: "in",
  });
  expect(result).toMatchObject({
    exitCode: 3,
    signal: null,
    stdout: "$HOME; * 1 undefined in\n",
    stderr: "☃\n",
  });
  expect(result.output).toHaveLength(result.stdout.length + 2);
  expect(await system.run(node, ["-e", "process.kill(process.pid, 'SIGKILL')"])).toMatchObject({
    exitCode: null,
    signal: "SIGKILL",
  });
});

test("what cannot run says why", async ({ system }) => {
  await expect(system.run("no-such-program --flag")).rejects.toThrow(
    "there is no such program. No shell is involved",
  );
  await expect(system.start("no-such-program", [], { ready: /x/ })).rejects.toThrow(
    'Cannot run "no-such-program"',
  );
  await expect(system.run(node, [], { cwd: "/no/such/folder" })).rejects.toThrow("is not a folder");
  await expect(system.run(node, "-v" as never)).rejects.toThrow("an array of strings");
  await expect(system.start(node, [], { ready: { prot: 1 } as never })).rejects.toThrow(
    'Did you mean "port"?',
  );
  await expect(system.tempDir({ "../out": "" })).rejects.toThrow(
    "leads out of the temporary folder",
  );
});

test("kept output is bounded", async ({ system }) => {
  const { stdout } = await system.run(node, ["-e", "console.log('x'.repeat(5e6) + 'end')"]);
  expect(stdout.length).toBeLessThan(1_100_000);
  expect(stdout.replace(/x{9,}/, "x")).toBe("[3951428 earlier characters were dropped]\nxend\n");
});

test("a child that exits, or is late, fails with its output", async ({ system }) => {
  const port = await system.freePort();
  await expect(
    system.start(node, ["-e", "console.error('no ' + 'config'); process.exit(4)"], {
      ready: { port },
    }),
  ).rejects.toThrow(/exited with code 4 before it was ready.\nIts output:\n {2}\| no config/);
  await expect(
    system.start(node, ["-e", FOREVER], { ready: { port }, timeoutMs: 500 }),
  ).rejects.toThrow(
    /was not ready after 500 ms. Waited for port \d+; the last try failed with: connect ECONNREFUSED/,
  );
  await expect(system.run(node, ["-e", FOREVER], { timeoutMs: 50 })).rejects.toThrow(
    "was still running after 50 ms",
  );
});

test("start waits for output, a port, a URL or the health service", async ({ system, rpc }) => {
  const [a, b] = [await system.freePort(), await system.freePort()];
  const web = (port: number) =>
    `let n = 0; http.createServer((_, r) => r.writeHead(n++ ? 200 : 503).end()).listen(${port}, "127.0.0.1")`;
  expect(
    (
      await system.start(node, ["-e", `console.log("id \\x1b[1m42"); ${FOREVER}`], {
        ready: /id (\d+)/,
      })
    ).match[1],
  ).toBe("42");
  await system.start(node, ["-e", web(a)], { ready: { port: a } });
  expect((await fetch(`http://127.0.0.1:${a}`)).status).toBe(503);
  await system.start(node, ["-e", web(b)], { ready: { http: `http://127.0.0.1:${b}` } });
  expect((await fetch(`http://127.0.0.1:${b}`)).status).toBe(200);
  const mock = await rpc.mock(EchoService, { health: true });
  await system.start(node, ["-e", FOREVER], { ready: { grpc: mock.address } });
  expect(mock).toHaveReceivedCall("Health/Check", {}, { times: 1 });
});

test("stop asks politely, and then kills the whole tree, daemons too", async ({ system }) => {
  const polite = await system.start(
    node,
    ["-e", `process.on("SIGTERM", () => process.exit(9)); console.log("up"); ${FOREVER}`],
    { ready: /up/ },
  );
  expect(await polite.stop()).toHaveExitCode(9);

  const deaf = `process.on("SIGTERM", () => {}); console.log("pid", process.pid); ${FOREVER}`;
  const spawn = (code: string) =>
    `child_process.spawn(process.execPath, ["-e", ${JSON.stringify(code)}], { stdio: "inherit", detached: true }).unref();`;
  const tree = await system.start(node, ["-e", spawn(spawn(deaf)) + deaf], {
    ready: /pid (\d+)\npid (\d+)\n/,
  });
  const pids = tree.match.slice(1).map(Number);
  expect(pids.map(isRunning)).toEqual([true, true]);
  expect(await tree.stop()).toMatchObject({ signal: "SIGKILL" });
  expect(pids.map(isRunning)).toEqual([false, false]);
});

test("closing removes folders, and what a finished run left running", async () => {
  const system = createSystem();
  const folder = await system.tempDir({ "a/b.txt": "c" });
  expect(readFileSync(join(folder, "a/b.txt"), "utf8")).toBe("c");
  const daemon = `const c = child_process.spawn(process.execPath, ["-e", "${FOREVER}"], { stdio: "inherit" }); c.unref(); console.log(String(c.pid))`;
  const pid = Number((await system.run(node, ["-e", daemon])).stdout);
  expect(isRunning(pid)).toBe(true);
  await system.close();
  expect([isRunning(pid), existsSync(folder)]).toEqual([false, false]);
});

test.for([
  ["forks", "SIGKILL", "worker"],
  ["threads", "SIGKILL", "worker"],
  ["forks", "SIGINT", "group"],
] as const)(
  "no child or folder outlives a run in %s that gets %s",
  async ([pool, signal, whom], { system }) => {
    const run = await system.start(
      node,
      ["node_modules/vitest/vitest.mjs", "run", "--root", "test/projects/killed", "--pool", pool],
      { ready: /(\{"worker".*\})\n/ },
    );
    const { worker, child, folder } = JSON.parse(run.match[1]);
    expect([isRunning(child), existsSync(folder)]).toEqual([true, true]);
    process.kill(whom === "worker" ? worker : -run.pid, signal);
    await eventually(() => expect([isRunning(child), existsSync(folder)]).toEqual([false, false]));
  },
);

test("under intercept, real ports stay real, and cannot have faults", async ({
  network,
  rpc,
  system,
}) => {
  const real = net.createServer((socket) => socket.end("real"));
  await once(real.listen(0, "127.0.0.1"), "listening");
  network.intercept();
  expect(await text(net.connect((real.address() as net.AddressInfo).port, "127.0.0.1"))).toBe(
    "real",
  );
  real.close();
  const mock = await rpc.mock(EchoService);
  expect(() => network.partition(mock.address)).toThrow('"tcp" transport cannot have faults');
  expect(
    await system.run(node, [
      "-e",
      `net.connect(${new URL(mock.url).port}, "127.0.0.1").end().resume()`,
    ]),
  ).toHaveExitCode(0);
});
