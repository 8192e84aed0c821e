if (!process.env.STEP) throw new Error("STEP is not set");
module.exports = { total: 0, step: Number(process.env.STEP) };
