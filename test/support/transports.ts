/** `npm run test:offline` runs where no socket can work. */
export const TRANSPORTS = (["memory", "direct", "tcp"] as const).filter(
  (name) => name !== "tcp" || !process.env.OFFLINE,
);
