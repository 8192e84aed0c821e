module.exports = { preset: "grpc-testkit", testMatch: ["**/*.jest.cjs"], transform: {} };
