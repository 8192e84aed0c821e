const cases = require("./cases.cjs");

module.exports = function register(test, expect, timers) {
  for (const { name, run, timeoutMs, concurrent } of cases(expect, timers)) {
    (concurrent ? test.concurrent : test)(name, run, timeoutMs);
  }
};
