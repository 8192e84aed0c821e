require("./starts-on-require.mjs");
