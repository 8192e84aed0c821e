// Every test here must fail: a handler's expect fails, the framework catches it, and the caller does too.
const FRAMEWORKS = require("../../support/frameworks.cjs");
const { EchoService } = require("../../support/gen-cjs/kit_pb.js");

module.exports = function register(test, expect) {
  const look = (note) => expect(note.text).toMatch(/expected/);
  for (const [name, start] of Object.entries(FRAMEWORKS)) {
    test(`${name}, launched`, async ({ rpc }) => {
      const server = await rpc.launch(() => start(look, 50051));
      await server
        .client(EchoService)
        .say({ text: `to ${name}` })
        .catch(() => {});
    });

    test(`${name}, intercepted`, async ({ rpc, network }) => {
      network.intercept();
      await start(look, 50051);
      const httpVersion = /Express|1\.1/.test(name) ? "1.1" : "2";
      const echo = rpc.connect("127.0.0.1:50051", { httpVersion }).client(EchoService);
      await require("grpc-testkit").eventually(() => network.stats("127.0.0.1:50051"));
      await echo.say({ text: `past ${name}` }).catch(() => {});
    });
  }
};
