// What the clock must do under any runner. `it(name, body)` gives each body fresh fixtures.
const assert = require("node:assert/strict");
const { AsyncLocalStorage } = require("node:async_hooks");
const { execFile } = require("node:child_process");
const { pbkdf2 } = require("node:crypto");
const { once } = require("node:events");
const { readFile } = require("node:fs/promises");
const { get } = require("node:http");
const timers = require("node:timers");
const { setInterval: every, setTimeout: sleep } = require("node:timers/promises");
const { promisify } = require("node:util");
const { gzip } = require("node:zlib");

const realNow = performance.now.bind(performance);

module.exports = (it, { eventually }, EchoService) => {
  it("a deadline passes at once", async ({ rpc, clock }) => {
    clock.skipWaits();
    const mock = await rpc.mock(EchoService, { transport: "memory" });
    mock.on("say").hang();
    await assert.rejects(mock.client(EchoService).say({}, { timeoutMs: 60_000 }), { code: 4 });
    assert.equal(clock.elapsedMs, 60_000);
    await clock.idle();
    assert.equal(mock.calls[0].durationMs, 60_000);
  });

  it("instant calls take no time, also compressed and through fetch", async ({
    rpc,
    http,
    clock,
  }) => {
    clock.skipWaits();
    const mock = await rpc.mock(EchoService, { transport: "memory" });
    mock.on("say").reply({});
    const echo = mock.client(EchoService, { compression: "gzip" });
    for (let turn = 0; turn < 20; turn++) await echo.say({ text: "a" }, { timeoutMs: 30_000 });
    const api = await http.mock({ transport: "memory" });
    api.on("GET /").reply(200, "a");
    assert.equal(await (await fetch(api.url, { signal: AbortSignal.timeout(30_000) })).text(), "a");
    assert.equal(clock.elapsedMs, 0);
  });

  it("each kind of timer and clock is virtual", async ({ clock }) => {
    clock.skipWaits({ now: new Date("2030-01-01T00:00:00Z") });
    const start = performance.now();
    await new Promise((resolve) => setTimeout(resolve, 10_000));
    await new Promise((resolve) => timers.setTimeout(resolve, 10_000));
    await sleep(10_000);
    await every(10_000)[Symbol.asyncIterator]().next();
    await once(AbortSignal.timeout(20_000), "abort");
    assert.equal(new Date().toISOString(), "2030-01-01T00:01:00.000Z");
    assert.equal(performance.now() - start, 60_000);
  });

  it("a timer can be cleared and refreshed", async ({ clock }) => {
    clock.skipWaits();
    const fired = [];
    clearTimeout(setTimeout(() => fired.push("cleared"), 10));
    const timer = setTimeout(() => fired.push(clock.elapsedMs), 1000);
    await sleep(500);
    timer.refresh();
    await sleep(2000);
    timer.refresh();
    await sleep(2000);
    assert.deepEqual(fired, [1500, 3500]);

    const context = new AsyncLocalStorage();
    const seen = context.run(
      "mine",
      () => new Promise((resolve) => setTimeout(() => resolve(context.getStore()), 1)),
    );
    assert.equal(await seen, "mine");
  });

  it("a socket's own timeout comes before a later answer", async ({ http, clock }) => {
    clock.skipWaits();
    const api = await http.mock({ transport: "memory" });
    api.on("GET /").delay(50_000).reply(200);
    const request = get(api.url, { timeout: 20_000, agent: false }).on("error", () => {});
    await once(request, "timeout");
    request.destroy();
    assert.equal(clock.elapsedMs, 20_000);
  });

  it("real work holds the clock", async ({ clock }) => {
    clock.skipWaits();
    setTimeout(() => {}, 60_000);
    await readFile(__filename);
    await promisify(gzip)(Buffer.alloc(2e7));
    await promisify(pbkdf2)("a", "b", 100_000, 64, "sha512");
    await require("node:crypto").webcrypto.subtle.digest("SHA-512", Buffer.alloc(2e7));
    assert.equal(clock.elapsedMs, 0);
  });

  it("beside a child process, timers run in real time", async ({ clock }) => {
    clock.skipWaits();
    const running = promisify(execFile)(process.execPath, ["-e", "process.stdin.resume()"]);
    const start = realNow();
    await sleep(50);
    assert.ok(realNow() - start >= 48, `It fired after ${realNow() - start} ms.`);
    running.child.stdin.end();
    assert.equal(
      await Promise.race([running.then(() => "child"), sleep(600_000, "timer")]),
      "child",
    );
    assert.ok(clock.elapsedMs >= 50 && clock.elapsedMs < 600_000);
  });

  it("beside a child process, a timer that is set late in a long turn does not fire early", async ({
    clock,
  }) => {
    clock.skipWaits();
    const running = promisify(execFile)(process.execPath, ["-e", "process.stdin.resume()"]);
    const earlier = [sleep(20), sleep(40)];
    await earlier[0];
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
    const start = realNow();
    await sleep(50);
    const tookMs = realNow() - start;
    running.child.stdin.end();
    await Promise.all([running, ...earlier]);
    assert.ok(tookMs >= 48, `It fired after ${tookMs} ms.`);
  });

  it("a loop that never rests still meets its deadline", async ({ clock }) => {
    clock.skipWaits();
    const deadline = AbortSignal.timeout(100);
    while (!deadline.aborted) await new Promise((resolve) => setImmediate(resolve));
    assert.equal(clock.elapsedMs, 100);
  });

  it("in a loop that never rests, no timer fires sooner than it really would", async ({
    clock,
  }) => {
    clock.skipWaits();
    const end = AbortSignal.timeout(600);
    const early = [];
    while (!end.aborted) {
      const start = realNow();
      const deadline = setTimeout(
        () => realNow() - start < 490 && early.push(realNow() - start),
        500,
      );
      await new Promise((resolve) => setImmediate(resolve));
      await new Promise((resolve) => setImmediate(resolve));
      clearTimeout(deadline);
    }
    assert.deepEqual([early, clock.elapsedMs], [[], 600]);
  });

  it("eventually sees a state before time moves on", async ({ rpc, clock }) => {
    clock.skipWaits();
    const mock = await rpc.mock(EchoService, { transport: "memory" });
    mock.on("say").delay(3_600_000).reply({});
    const call = mock.client(EchoService).say({});
    await eventually(() => mock.calls.length === 1);
    assert.equal(clock.elapsedMs, 0);
    await call;
  });

  it("a limit that the user wrote counts virtual time", async ({ clock }) => {
    clock.skipWaits();
    const afterAMinute = () => {
      const end = Date.now() + 60_000;
      setTimeout(() => {}, 60_000);
      return () => Date.now() >= end;
    };
    await assert.rejects(eventually(afterAMinute(), { timeoutMs: 1000 }), /gave up after 1000 ms/);
    assert.equal(clock.elapsedMs, 1000);
    await eventually(afterAMinute(), { timeoutMs: 60_000 });
    await eventually(afterAMinute());
  });

  it("such a limit waits a moment for a timer that is still real", async ({ clock }) => {
    let isDone = false;
    setTimeout(() => (isDone = true), 20);
    clock.skipWaits();
    await eventually(() => isDone, { timeoutMs: 60_000 });
  });

  it("hrtime moves only on request", async ({ clock }) => {
    clock.skipWaits({ hrtime: true });
    const [nanos, pair, uptime] = [process.hrtime.bigint(), process.hrtime(), process.uptime()];
    await sleep(61_500);
    assert.equal(process.hrtime.bigint() - nanos, 61_500_000_000n);
    assert.deepEqual([...process.hrtime(pair)], [61, 500_000_000]);
    assert.equal(Math.round(process.uptime() - uptime + 0.5), 62);
  });

  let ticks = 0;
  it("an endless interval is left running", async ({ clock }) => {
    clock.skipWaits({ now: 0 });
    setInterval(() => ticks++, 1);
    await sleep(100);
    assert.ok(ticks >= 99);
  });

  it("the next test has the real clock, and none of those timers", async () => {
    const [before, start, nanos] = [ticks, realNow(), process.hrtime.bigint()];
    await sleep(20);
    assert.ok(process.hrtime.bigint() > nanos);
    assert.ok(realNow() - start >= 15 && Date.now() > 1e12);
    assert.equal(ticks, before);
  });

  it("idle shows that a call was not made", async ({ rpc, clock }) => {
    const mock = await rpc.mock(EchoService);
    mock.on("say").reply({});
    const echo = mock.client(EchoService, { compression: "gzip" });
    const both = echo.say({ id: 1 }).then(() => echo.say({ id: 2 }));
    const later = setTimeout(() => echo.say({}), 60_000);
    await clock.idle();
    assert.equal(mock.calls.length, 2);
    clearTimeout(later);
    await both;
  });
};
