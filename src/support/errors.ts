/** Marks the errors that the kit itself raises. They stay plain `Error`s, `TypeError`s and so on. */

/** A symbol, since Vitest prints every other property of an error. All copies of the package share it. */
export const KIT_FAILURE: unique symbol = Symbol.for("grpc-testkit.failure");

/**
 * Tells the kit's own failures from other errors: a bad argument, a failed matcher, a wait that gave
 * up or a failed end-of-test check. Such an error is also still an instance of its usual class, such
 * as `TypeError`. A gRPC status that a call ends with is not one.
 *
 * @example
 * ```ts
 * import { createRpc, GrpcTestkitError } from "grpc-testkit";
 *
 * const rpc = createRpc();
 * await rpc.close().catch((error: unknown) => {
 *   if (error instanceof GrpcTestkitError) console.error(error.message);
 *   else throw error;
 * });
 * ```
 */
export abstract class GrpcTestkitError extends Error {
  /** Makes `instanceof` look for the kit's mark, and not at the error's prototype. */
  static override [Symbol.hasInstance](value: unknown): value is GrpcTestkitError {
    // Jest makes its own error from a matcher's result.
    return [value, Object(value).matcherResult].some((each) => KIT_FAILURE in Object(each));
  }
}

export function markAsKits<E extends Error>(error: E): E {
  return Object.defineProperty(error, KIT_FAILURE, { value: true });
}

type ErrorFactory<E> = (message?: string, options?: ErrorOptions) => E;

function factoryOf<E extends Error>(
  Kind: new (message?: string, options?: ErrorOptions) => E,
): ErrorFactory<E> {
  return function create(message, options) {
    const error = new Kind(message, options);
    Error.captureStackTrace(error, create);
    return markAsKits(error);
  };
}

export const kitError: ErrorFactory<Error> = factoryOf(Error);
export const kitTypeError: ErrorFactory<TypeError> = factoryOf(TypeError);
export const kitRangeError: ErrorFactory<RangeError> = factoryOf(RangeError);
