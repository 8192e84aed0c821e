import { findCode, UNKNOWN } from "../messages/status-codes.js";
import type { Fields } from "../messages/values.js";
import { isError } from "../support/call-site.js";
import type { Generator } from "./generator.js";

export const nest: Generator = {
  /** An `RpcException`, as the status that Nest's gRPC server makes of it. */
  statusIn(exception) {
    if (!isError(exception) || typeof exception.getError !== "function" || !("error" in exception))
      return undefined;
    const given: unknown = exception.getError();
    const { code, details, metadata } = (
      typeof given === "object" && given !== null ? given : {}
    ) as Fields;
    return {
      code: (typeof code === "number" ? findCode(code) : undefined) ?? UNKNOWN,
      message: typeof details === "string" ? details : exception.message,
      metadata,
    };
  },
};
