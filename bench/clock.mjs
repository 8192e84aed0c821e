import { setTimeout as sleep } from "node:timers/promises";
import { createClock, createRpc } from "grpc-testkit";
import { EchoService } from "../test/support/gen/kit_pb.js";
import { interleave, timeEach } from "./measure.mjs";

const onClock = (skips, work) => async () => {
  const clock = skips ? createClock() : undefined;
  clock?.skipWaits();
  const rpc = createRpc();
  const mock = await rpc.mock(EchoService);
  const time = await timeEach(1, () => work(mock, mock.client(EchoService)));
  await rpc.close();
  await clock?.close();
  return time;
};

/** Four failures, with pauses of 1, 2, 4 and 8 s. The fifth attempt meets its deadline. */
async function retries(mock, echo) {
  mock.on("say").times(4).fail("UNAVAILABLE");
  mock.on("say").hang();
  for (let pause = 1000; ; pause *= 2) {
    const { code } = await echo.say({}, { timeoutMs: 10_000 }).catch((error) => error);
    if (code === 4) return;
    await sleep(pause);
  }
}

async function instantCalls(mock, echo) {
  mock.on("say").reply({});
  for (let call = 0; call < 1000; call++) await echo.say({}, { timeoutMs: 30_000 });
}

export async function backOff() {
  const real = await onClock(false, retries)();
  return [await onClock(true, retries)(), real];
}

export const instant = () =>
  interleave(onClock(true, instantCalls), onClock(false, instantCalls), 7);
