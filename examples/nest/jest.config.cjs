module.exports = {
  preset: "ts-jest",
  setupFilesAfterEnv: ["grpc-testkit/jest-setup"],
  testMatch: ["**/*.jest.ts"],
  testTimeout: 30_000,
};
