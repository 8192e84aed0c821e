jest.mock("worker_threads").mock("node:worker_threads");
const { once } = require("node:events");
const kit = require("grpc-testkit/jest");

kit.test("passes: a socket closes where worker_threads is mocked", async ({ http, network }) => {
  const socket = network.dial((await http.mock()).address);
  await once(socket, "connect");
  await once(socket.destroy(), "close");
  expect(socket.closed).toBe(true);
});
