module.exports = {
  preset: "grpc-testkit",
  testMatch: ["**/*.jest.cjs"],
  transform: {},
  testTimeout: 60_000,
};
