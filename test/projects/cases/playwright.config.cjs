module.exports = { testMatch: "*.playwright.cjs", workers: 2, fullyParallel: true };
