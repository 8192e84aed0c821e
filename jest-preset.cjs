module.exports = {
  globalSetup: require.resolve("./dist/cjs/jest-global-setup.js"),
  setupFilesAfterEnv: [require.resolve("./dist/cjs/jest-setup.js")],
};
