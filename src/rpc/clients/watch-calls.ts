/** Sees the calls of the kit's own Connect clients from the client's side. */
import type { DescMethod } from "@bufbuild/protobuf";
import type { Interceptor, Transport } from "@connectrpc/connect";
import { readStatus } from "../../libraries/errors.js";
import { observing } from "../../lifecycle/observer.js";
import { noteStarted } from "../../lifecycle/started-calls.js";
import { OK, UNKNOWN } from "../../messages/status-codes.js";
import { mapIterable } from "../../support/iterables.js";

const nameOf = ({ parent, name }: DescMethod): string => `${parent.typeName}/${name}`;

function whileStarted<T>(
  serverKey: string,
  method: DescMethod,
  call: () => Promise<T>,
): Promise<T> {
  const forget = noteStarted(serverKey, nameOf(method));
  const result = call();
  result.then(forget, forget);
  return result;
}

/** Notes each call as started until it arrives. */
export const withStartTracking = (serverKey: string, inner: Transport): Transport => ({
  unary: (method, ...rest) => whileStarted(serverKey, method, () => inner.unary(method, ...rest)),
  stream: (method, ...rest) => whileStarted(serverKey, method, () => inner.stream(method, ...rest)),
});

/** The same, for behind the user's interceptors, which may hold a call back or answer it themselves. */
export const startTrackingInterceptor =
  (serverKey: string): Interceptor =>
  (next) =>
  (request) =>
    whileStarted(serverKey, request.method, () => next(request));

/** Tells the report how each call to a server outside this process has ended. */
export const remoteCallCounter =
  (address: string): Interceptor =>
  (next) =>
  async (request) => {
    let isCounted = false;
    const count = (code: number): void => {
      if (!isCounted) observing.observer?.onRemoteCall(address, nameOf(request.method), code);
      isCounted = true;
    };
    const countError = (error: unknown): void => count(readStatus(error)?.code ?? UNKNOWN);
    const response = await next(request).catch((error: unknown) => {
      countError(error);
      throw error;
    });
    if (response.stream)
      return {
        ...response,
        message: mapIterable(
          response.message,
          (message) => message,
          countError,
          () => count(OK),
        ),
      };
    count(OK);
    return response;
  };
