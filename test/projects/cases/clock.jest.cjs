const { test } = require("grpc-testkit/jest");
const { EchoService } = require("./gen/kit_pb.js");

require("./clock-cases.cjs")(
  (name, body) => test(name, (fixtures) => body(fixtures), 60_000),
  require("grpc-testkit"),
  EchoService,
);
