import { findMethod, fullName, type RpcMethod } from "../../libraries/method.js";
import { methodsOf } from "../../libraries/service.js";
import type { Scope } from "../../lifecycle/scope.js";
import { watcherFor } from "../../stubs/run-hook.js";
import { MockChecks } from "../../stubs/mock-checks.js";
import type { CallSite } from "../../support/call-site.js";
import { kitTypeError } from "../../support/errors.js";
import { suggest } from "../../support/nearest.js";
import { badArgument, checkChoice, checkOptions } from "../../support/options.js";
import { prepareLibraries, prepareOptions } from "../servers/routes-host.js";
import { hostRoutes } from "../servers/serve-routes.js";
import {
  connectOptionsOf,
  openRpcLog,
  ROUTES_OPTIONS,
  type RoutesOptions,
} from "../servers/server-options.js";
import type { AnswerSources } from "./byte-answers.js";
import { watchedHandler } from "./watched-handler.js";
import { MockedMethod } from "./mocked-method.js";
import type { RpcMock } from "./types.js";

const NO_UPSTREAM: AnswerSources = {
  passThrough() {
    throw kitTypeError('passThrough() needs a mock with the option "upstream".');
  },
};

/** The methods of the service or services that a mock was given. */
export function mockedMethods(services: unknown): RpcMethod[] {
  const methods = [services].flat().flatMap(methodsOf);
  if (methods.length === 0)
    throw badArgument(
      "The first argument of rpc.mock()",
      "a service, or an array of them",
      services,
    );
  const names = methods.map(fullName);
  const twice = names.find((name, index) => names.indexOf(name) !== index);
  if (twice) throw kitTypeError(`rpc.mock() was given ${twice} twice. List each service once.`);
  return methods;
}

export async function mock(
  scope: Scope,
  site: CallSite,
  services: unknown,
  given: RoutesOptions & { validate?: boolean } = {},
  answerSourcesFor: (checks: MockChecks) => AnswerSources = () => NO_UPSTREAM,
): Promise<RpcMock> {
  checkOptions("rpc.mock()", given, [...ROUTES_OPTIONS, "upstream", "validate"]);
  const options = await prepareOptions(given);
  const methods = mockedMethods(services);
  if (methods.some(({ opaque }) => !opaque)) await prepareLibraries();

  const log = openRpcLog(scope, site, options);
  const checks = new MockChecks(scope, site, log.checks);
  const answerSources = answerSourcesFor(checks);
  log.isMock = true;
  const mocked = new Map(
    methods.map((method) => [method, new MockedMethod(method, checks, answerSources)]),
  );
  const watcher = watcherFor(scope);
  const shared = connectOptionsOf(options);
  const withValidation =
    checkChoice("validate", options.validate ?? false, [true, false]) &&
    (await import("./validation.js")).validating(methods, scope, site);
  const routes = [...mocked].map(([method, each]) => {
    const handler = withValidation ? withValidation(method, each.handler()) : each.handler();
    return {
      method,
      handler: watcher ? watchedHandler(method, handler, watcher) : handler,
      options: shared,
      isMock: true,
    };
  });
  const server = await hostRoutes(log, routes, options, (path) => {
    checks.unmatched(
      () => path.slice(1),
      undefined,
      [],
      () => `The mock has no such method. ${suggest(path.slice(1), methods.map(fullName))}`,
    );
  });

  const stubbing =
    (isPerMessage: boolean) =>
    (name: string, pattern?: unknown, stubOptions?: { metadata?: unknown }) => {
      scope.assertOpen();
      const method = mocked.get(findMethod(methods, name))!;
      return method.on(pattern, stubOptions, isPerMessage);
    };
  return Object.assign(server, {
    on: stubbing(false),
    onMessage: stubbing(true),
    reset() {
      for (const each of mocked.values()) each.reset();
      log.reset();
    },
  });
}
