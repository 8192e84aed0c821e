// Jest 29 takes these for two modules.
jest.mock("net").mock("node:net");
const kit = require("grpc-testkit/jest");

kit.test('fails: this test file mocks "net"', ({ http }) => http.mock());
