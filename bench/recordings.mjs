// Recording and replaying, for the rows that ask whether ten times the calls take ten times as long.
import { createRpc } from "grpc-testkit";
import { EchoService } from "../test/support/gen/kit_pb.js";
import { interleave, timeEach } from "./measure.mjs";

const routes = (router) =>
  router.service(EchoService, {
    say: (note) => note,
    async sum(notes) {
      let id = 0;
      for await (const note of notes) id += note.id;
      return { id };
    },
  });

/** Each makes one call of a conversation. */
export const CALLS = {
  plain: (echo, id) => echo.say({ id }),
  "a new secret on each": (echo, id) =>
    echo.say(
      { text: `for secret-${id}` },
      { headers: { authorization: `Bearer secret-${id}`, "x-request-id": `request-${id}` } },
    ),
  "streams that start alike": (echo, id) => echo.sum([{ text: "hello" }, { id }]),
};

const fileFor = (count) => `.cache/bench/${count}-calls.json`;

async function record(call, count) {
  const rpc = createRpc();
  const upstream = await rpc.serve(routes);
  const mock = await rpc.replay(EchoService, { upstream, file: fileFor(count), record: "all" });
  const echo = mock.client(EchoService);
  for (let id = 1; id <= count; id++) await call(echo, id);
  await rpc.close();
}

/** In reverse order, which is the costly one, and on `direct`, so that HTTP hides nothing. */
async function replay(call, count) {
  const rpc = createRpc();
  const mock = await rpc.replay(EchoService, { file: fileFor(count), transport: "direct" });
  const echo = mock.client(EchoService);
  for (let id = count; id >= 1; id--) await call(echo, id);
  await rpc.close();
}

const tenfold = (size, work, rounds) =>
  interleave(
    () => timeEach(1, () => work(size * 10)),
    () => timeEach(1, () => work(size)),
    rounds,
  );

export const recording = (call, size) => () => tenfold(size, (count) => record(call, count), 3);

export const replaying = (call, size) => async () => {
  for (const count of [size, size * 10]) await record(call, count);
  return tenfold(size, (count) => replay(call, count), 7);
};
