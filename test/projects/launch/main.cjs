exports.timer = require("./start.cjs")(process.env.PORT);
