import start from "./start.cjs";

export const timer = start(await Promise.resolve(process.env.PORT));
