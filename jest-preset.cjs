module.exports = { setupFilesAfterEnv: [require.resolve("./dist/cjs/jest-setup.js")] };
