const { expect, test } = require("grpc-testkit/jest");

require("./register.cjs")(test, expect, jest);
