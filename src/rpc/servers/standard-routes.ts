import type { DescMethod } from "@bufbuild/protobuf";
import type { HandlerContext } from "@connectrpc/connect";
import { statusError } from "../../libraries/connect/errors.js";
import {
  healthService,
  reflectionServices,
  SERVICE_UNKNOWN,
  SERVING,
} from "../../libraries/schemas/standard-services.js";
import { connectMethod } from "../../libraries/service.js";
import { NOT_FOUND } from "../../messages/status-codes.js";
import { checkChoice } from "../../support/options.js";
import type { Handler, Route } from "../routes.js";
import { reflectionHandler } from "./reflection.js";

// No options: the user's interceptors, such as one that wants a token, must not stop a probe.
const route = (desc: DescMethod, handler: Handler): Route => ({
  method: connectMethod(desc),
  handler,
  options: {},
});

function healthRoutes(own: readonly Route[]): Route[] {
  const serves = (service: string): boolean =>
    service === "" || own.some(({ method }) => method.service === service);
  const { check, watch } = healthService().method;
  return [
    route(check!, ({ service }) => {
      if (serves(service)) return { status: SERVING };
      throw statusError(NOT_FOUND, `unknown service ${service}`);
    }),
    route(watch!, async function* ({ service }, { signal }: HandlerContext) {
      yield { status: serves(service) ? SERVING : SERVICE_UNKNOWN };
      if (!signal.aborted)
        await new Promise((resolve) => signal.addEventListener("abort", resolve));
    }),
  ];
}

/** The routes of the standard services that the options ask for. */
export function standardRoutes(
  own: readonly Route[],
  { health = false, reflection = false }: { health?: boolean; reflection?: boolean },
): Route[] {
  const routes = checkChoice("health", health, [true, false]) ? healthRoutes(own) : [];
  if (!checkChoice("reflection", reflection, [true, false])) return routes;
  const descs = reflectionServices().flatMap((service) => service.methods);
  const handler = reflectionHandler([
    ...[...own, ...routes].map(({ method }) => method),
    ...descs.map(connectMethod),
  ]);
  return [...routes, ...descs.map((desc) => route(desc, handler))];
}
