import { CallLog } from "../calls/call-log.js";
import { printPattern } from "../calls/pattern.js";
import { printBriefly } from "../libraries/message-adapter.js";
import { copyMessage } from "../messages/copy.js";
import {
  checkMetadataPattern,
  compareMetadata,
  type MetadataPattern,
} from "../messages/metadata.js";
import { asWritten } from "../messages/print/print.js";
import type { AsymmetricMatcher } from "../messages/values.js";
import type { NodeRequest, NodeResponse } from "../network/http-server.js";
import { type MockWatcher, watcherFor } from "../stubs/run-hook.js";
import { MockChecks } from "../stubs/mock-checks.js";
import type { Stub } from "../stubs/stub.js";
import { StubSet } from "../stubs/stub-set.js";
import { withCallerStackSync } from "../support/call-site.js";
import { lazy } from "../support/lazy-require.js";
import { suggest } from "../support/nearest.js";
import { checkOptions } from "../support/options.js";
import { decompress, parseBody, readBody, RefusedBody } from "./body.js";
import { asksForRetry, resetExchange, hasCuttableBody, refuseByFault } from "./faults.js";
import { startHttpServer, type HttpServer, type HttpSetup } from "./host.js";
import { type HttpCall, HttpRecord } from "./logged-request.js";
import { encodeBody, send, sendStream } from "./response-body.js";
import { canonicalPath, HttpRoute, queryByRoute } from "./route.js";
import { type HttpAnswer, type HttpStub, HttpStubBuilder } from "./stub.js";

/** Part of a JSON or form body, a text or bytes, or a predicate on the body. */
export type BodyPattern =
  | ((body: any, request: HttpCall) => boolean)
  | AsymmetricMatcher
  | object
  | string
  | number
  | boolean
  | null;
/** What a stub asks of a request besides its route and body. */
export interface HttpStubOptions {
  /** Headers that the request must have. */
  headers?: MetadataPattern;
  /** The same as `headers`. */
  metadata?: MetadataPattern;
  /** Query parameters that the request must have. */
  query?: Readonly<Record<string, unknown>> | URLSearchParams;
}

/** An HTTP server that answers from stubs. */
export interface HttpMock extends HttpServer<HttpCall> {
  /** Starts a stub for a route such as `"GET /users/:id"`. The pattern is for the body. */
  on(route: string, pattern?: BodyPattern, options?: HttpStubOptions): HttpStub;
  /** Drops all stubs and calls. */
  reset(): void;
}

class MockedApi {
  readonly log: CallLog<HttpCall>;
  private stubs!: StubSet<HttpCall, HttpAnswer>;
  private readonly routes = new WeakMap<Stub<HttpCall, HttpAnswer>, HttpRoute>();
  private readonly checks: MockChecks;
  private readonly watcher: MockWatcher | undefined;

  constructor(private readonly setup: HttpSetup) {
    this.log = new CallLog(setup.scope, setup.options.log, queryByRoute);
    this.log.label = "HTTP mock";
    this.checks = new MockChecks(setup.scope, setup.site, setup.checks);
    this.watcher = watcherFor(setup.scope);
    this.reset();
  }

  reset(): void {
    this.stubs = new StubSet((call) => canonicalPath(call.path));
    this.log.reset();
  }

  on(text: string, pattern?: unknown, options?: HttpStubOptions): HttpStub {
    this.setup.scope.assertOpen();
    checkOptions("on()", options, ["headers", "metadata", "query"]);
    const route = new HttpRoute(text);
    const headers = checkMetadataPattern("headers", options?.headers ?? options?.metadata ?? {});
    const differences = withCallerStackSync(() => route.matcher(pattern, options?.query));
    const stub = this.checks.add(this.stubs, {
      describe: () => printPattern(text, pattern),
      differences: (call) =>
        call.method === route.method && route.params(call.path)
          ? [...differences(call), ...compareMetadata(headers, call.headers)]
          : [
              {
                path: "route",
                expected: asWritten(text),
                received: asWritten(`${call.method} ${call.path}`),
              },
            ],
      index: route.isFixed ? ["path", canonicalPath(route.path)] : undefined,
    });
    this.routes.set(stub, route);
    return new HttpStubBuilder(stub);
  }

  async exchange(
    request: NodeRequest,
    response: NodeResponse,
    callerSignal: () => AbortSignal,
  ): Promise<void> {
    const arrivedAt = Date.now();
    const record = new HttpRecord(request);
    const { entry } = record;
    // A call counts once its body is read, so that whoever sees the call sees that too.
    this.log.arriving.add(record);
    const isKept = lazy(() => this.log.enter(record));
    const end = (status: number | undefined): void => {
      isKept();
      record.end(status);
    };
    response.once("close", () => end(response.headersSent ? response.statusCode : undefined));
    const refuse = (status: number, reason: string, headers?: [string, string][]): void => {
      end(status);
      send(response, status, encodeBody({ error: reason }), headers);
    };

    let call: HttpCall;
    try {
      const raw = await readBody(request, entry.headers, this.setup.maxBodyBytes);
      if (!raw) return;
      const bytes = decompress(raw, entry.headers, this.setup.maxBodyBytes);
      call = { ...entry, body: await parseBody(bytes, entry.headers) };
      const fits = isKept() && (bytes.length === 0 || this.log.reserve(bytes.length));
      entry.bodyDropped = !fits && bytes.length > 0;
      // A stub's function may change the body that it is given.
      if (!entry.bodyDropped) entry.body = copyMessage(call.body);
    } catch (error) {
      if (!(error instanceof RefusedBody)) throw error;

      this.checks.unmatched(
        () => record.title,
        entry,
        [],
        () => `It was refused with ${error.status}: ${error.message}.`,
      );
      return refuse(error.status, `refused: ${error.message}`);
    }

    const watched = this.watcher?.({ service: "HTTP", method: this.routeOf(call) }, record);
    if (watched?.waitForTurn) await watched.waitForTurn(callerSignal());
    if (watched && (await refuseByFault(watched, response, callerSignal))) return;

    let stub: Stub<HttpCall, HttpAnswer> | undefined;
    try {
      // HEAD asks for what GET would answer, unless it has a stub of its own.
      stub =
        this.checks.take(this.stubs, call) ??
        (call.method === "HEAD"
          ? this.checks.take(this.stubs, { ...call, method: "GET" })
          : undefined);
    } catch {
      // `checks` has failed the test.
      return refuse(500, "the stub failed");
    }
    if (!stub) return refuse(...this.unmatched(record, call));
    entry.params = call.params = this.routes.get(stub)!.params(call.path)!;
    const answer = await stub.answerAfterDelay(arrivedAt, callerSignal);
    if (!answer) return;

    const handlerRun = this.checks.handlerRunFor(stub);
    try {
      await handlerRun.run(async () => {
        const { status, given, body } = await answer.make(call);
        if (watched && hasCuttableBody(response, status, body)) watched.noteCuttable?.();
        if (watched?.fault) {
          if (!asksForRetry(status)) stub.giveBackUse();
          return resetExchange(watched, response, status, body, answer.headers);
        }
        if ("pieces" in body) {
          entry.status = status;
          await sendStream(response, status, body, answer.headers, callerSignal());
          return end(status);
        }
        if (isKept() && this.log.reserve(body.bytes.length)) record.response = given;
        end(status);
        send(response, status, body, answer.headers);
      });
    } catch (error) {
      entry.error = this.checks.stubThrew(stub, error, handlerRun);
      if (response.headersSent) response.destroy();
      else refuse(500, "the stub failed");
    }
  }

  /** A path may hold an id that differs in each run, so a call is known by the route that it fits. */
  private routeOf({ method, path }: HttpCall): string {
    const routes = this.stubs.all.map((stub) => this.routes.get(stub)!);
    const route = routes.find((each) => each.method === method && each.params(path));
    return `${method} ${route?.path ?? path}`;
  }

  private unmatched(
    record: HttpRecord,
    call: HttpCall,
  ): [status: number, reason: string, headers: [string, string][]] {
    const routeOf = (stub: Stub<HttpCall, HttpAnswer>): HttpRoute => this.routes.get(stub)!;
    const onPath = this.stubs.all.filter((stub) => routeOf(stub).params(call.path));
    const onRoute = onPath.filter((stub) => routeOf(stub).method === call.method);
    const what = (): string =>
      call.body === undefined ? record.title : `${record.title} ${printBriefly(call.body)}`;
    const known = (): string =>
      `There is no stub for this route. ${suggest(
        record.name,
        this.stubs.all.map((stub) => routeOf(stub).text),
      )}`;
    this.checks.unmatched(what, call, onRoute, known);

    const reason = `no stub matched ${record.name}`;
    if (onRoute.length > 0) return [400, reason, []];
    if (onPath.length === 0) return [404, reason, []];
    return [
      405,
      reason,
      [["allow", [...new Set(onPath.map((stub) => routeOf(stub).method))].join(", ")]],
    ];
  }
}

export async function mockHttp(setup: HttpSetup): Promise<HttpMock> {
  const api = new MockedApi(setup);
  const server = await startHttpServer(setup, api.log, api.exchange.bind(api));
  return Object.assign(server, { on: api.on.bind(api), reset: api.reset.bind(api) });
}
