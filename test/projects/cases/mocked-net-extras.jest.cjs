jest.mock("net");
const kit = require("grpc-testkit/jest");

kit.test('fails: this test file mocks "net"', ({ http }) => http.mock());
