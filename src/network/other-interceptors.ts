/**
 * The private parts of `@mswjs/interceptors`, with which nock 15 and MSW also patch `Socket.connect`.
 * It hands the caller a socket that dials nothing, and passes traffic on through a second one.
 */
import type net from "node:net";

const OPT_OUT = "__MSW_INTERNAL_CONNECTION_CONTEXT";

export const dialsNothing = (options: { lookup?: net.LookupFunction }): boolean =>
  options.lookup?.name === "mockLookup";

/** Runs `connect` with that library switched off. Its second socket would bypass us and reach the kernel. */
export function unintercepted<T>(connect: () => T): T {
  const holder = globalThis as Record<string, unknown>;
  const before = holder[OPT_OUT];
  holder[OPT_OUT] = { consume: () => true };
  try {
    return connect();
  } finally {
    if (before === undefined) delete holder[OPT_OUT];
    else holder[OPT_OUT] = before;
  }
}
