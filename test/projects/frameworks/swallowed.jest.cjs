const { expect, test } = require("grpc-testkit/jest");

require("./swallowed.cjs")(test, expect);
