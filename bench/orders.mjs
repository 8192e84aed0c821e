import { createRpc } from "grpc-testkit";
import { EchoService } from "../test/support/gen/kit_pb.js";
import { interleave, timeEach } from "./measure.mjs";

const ORDERS = 24;

async function fourCalls(rpc) {
  const mock = await rpc.mock(EchoService);
  mock.on("say").reply((note) => note);
  const echo = mock.client(EchoService);
  await Promise.all([..."abcd"].map((text) => echo.say({ text })));
}

async function withRpc(work) {
  const rpc = createRpc();
  await work(rpc);
  await rpc.close();
}

async function inEachOrder(rpc) {
  const { runs } = await rpc.eachOrder(fourCalls);
  if (runs !== ORDERS) throw new Error(`Expected ${ORDERS} orders, but ran ${runs}.`);
}

export const orders = () =>
  interleave(
    () => timeEach(1, () => withRpc(inEachOrder)),
    async () => ORDERS * (await timeEach(ORDERS, () => withRpc(fourCalls))),
    7,
  );
