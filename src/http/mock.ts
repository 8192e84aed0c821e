import { CallLog } from "../calls/call-log.js";
import { printPattern } from "../calls/pattern.js";
import { copyMessage } from "../messages/copy.js";
import {
  checkMetadataPattern,
  compareMetadata,
  type MetadataInit,
  metadataPairs,
  type MetadataPattern,
} from "../messages/metadata.js";
import { printBriefly } from "../messages/print.js";
import type { AsymmetricMatcher } from "../messages/values.js";
import type { NodeRequest, NodeResponse } from "../network/http-server.js";
import { MockChecks } from "../stubs/mock-checks.js";
import { type Stub, StubBuilder, type StubModifiers } from "../stubs/stub.js";
import { StubSet } from "../stubs/stub-set.js";
import { suggest } from "../support/nearest.js";
import { badArgument, checkOptions } from "../support/options.js";
import {
  decompress,
  encodeBody,
  type EncodedBody,
  parseBody,
  readBody,
  RefusedBody,
} from "./body.js";
import { host, type HttpServer, type HttpSetup, send } from "./host.js";
import { type HttpCall, HttpRecord } from "./logged-request.js";
import { canonicalPath, HttpRoute, queryByRoute } from "./route.js";

/** Part of a JSON or form body, a text or bytes, or a predicate on the body. */
export type BodyPattern =
  | ((body: any, request: HttpCall) => boolean)
  | AsymmetricMatcher
  | object
  | string
  | number
  | boolean
  | null;
type Body = object | string | number | boolean | null | undefined;

export interface HttpStub extends StubModifiers {
  /**
   * A string is sent as text, bytes as they are, `URLSearchParams` as a form, and the rest as JSON.
   */
  reply(
    status: number,
    body?: ((request: HttpCall) => Body | PromiseLike<Body>) | Body,
    options?: { headers?: MetadataInit },
  ): this;
}

export interface HttpStubOptions {
  headers?: MetadataPattern;
  /** The same as `headers`. */
  metadata?: MetadataPattern;
  query?: Readonly<Record<string, unknown>>;
}

/** An HTTP server that answers from stubs. */
export interface HttpMock extends HttpServer<HttpCall> {
  /** Starts a stub for a route such as `"GET /users/:id"`. The pattern is for the body. */
  on(route: string, pattern?: BodyPattern, options?: HttpStubOptions): HttpStub;
  /** Drops all stubs and calls. */
  reset(): void;
}

interface Answer {
  status: number;
  headers: [string, string][];
  make(request: HttpCall): Promise<{ body: unknown; encoded: EncodedBody }>;
}

class HttpStubBuilder extends StubBuilder<Answer> implements HttpStub {
  reply(status: number, body?: unknown, options?: { headers?: MetadataInit }): this {
    if (!Number.isInteger(status) || status < 200 || status > 599)
      throw badArgument("The status of reply()", "a number from 200 to 599", status);
    checkOptions("reply()", options, ["headers"]);
    const headers = [...new Headers(metadataPairs(options?.headers))];
    const fixed = typeof body === "function" ? undefined : { body, encoded: encodeBody(body) };
    const make: Answer["make"] = async (request) => {
      const made: unknown = fixed
        ? undefined
        : await (body as (request: HttpCall) => unknown)(request);
      return fixed ?? { body: made, encoded: encodeBody(made) };
    };
    return this.answerWith({ status, headers, make });
  }
}

class MockedApi {
  readonly log: CallLog<HttpCall>;
  private stubs!: StubSet<HttpCall, Answer>;
  private readonly routes = new WeakMap<Stub<HttpCall, Answer>, HttpRoute>();
  private readonly checks: MockChecks;

  constructor(private readonly setup: HttpSetup) {
    this.log = new CallLog(setup.scope, setup.options.log, queryByRoute);
    this.checks = new MockChecks(setup.scope, setup.site, setup.checks.unmatched);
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
    const stub = this.stubs.add({
      describe: () => printPattern(text, pattern),
      differences: (call) =>
        call.method === route.method && route.params(call.path)
          ? [
              ...route.differences(call, pattern, options?.query),
              ...compareMetadata(headers, call.headers),
            ]
          : [{ path: "route", expected: text, received: `${call.method} ${call.path}` }],
      index: route.isFixed ? ["path", canonicalPath(route.path)] : undefined,
    });
    this.routes.set(stub, route);
    return new HttpStubBuilder(stub);
  }

  async exchange(
    request: NodeRequest,
    response: NodeResponse,
    left: () => AbortSignal,
  ): Promise<void> {
    const arrivedAt = Date.now();
    const record = new HttpRecord(request);
    const kept = this.log.add(record);
    const { entry } = record;
    response.once("close", () => record.end(undefined));
    const finish = (status: number, body: EncodedBody, headers?: [string, string][]): void => {
      record.end(status);
      send(response, status, body, headers);
    };
    const refuse = (status: number, reason: string, headers?: [string, string][]): void =>
      finish(status, encodeBody({ error: reason }), headers);

    try {
      const raw = await readBody(request, entry.headers, this.setup.maxBodyBytes);
      if (!raw) return;
      const bytes = decompress(raw, entry.headers, this.setup.maxBodyBytes);
      const call = { ...entry, body: parseBody(bytes, entry.headers) };
      entry.bodyDropped = bytes.length > 0 && !(kept && this.log.reserve(bytes.length));
      // A stub's function may change the body that it is given.
      if (!entry.bodyDropped) entry.body = copyMessage(call.body);

      const stub = this.checks.take(this.stubs, call);
      if (!stub) return refuse(...this.unmatched(record, call));
      entry.params = call.params = this.routes.get(stub)!.params(call.path)!;
      const answer = await stub.ready(arrivedAt, left);
      if (!answer) return;
      const made = await answer.make(call).catch((error: unknown) => {
        entry.error = error;
        throw this.checks.threw(stub, error);
      });
      if (kept && this.log.reserve(made.encoded.bytes.length)) record.response = made.body;
      finish(answer.status, made.encoded, answer.headers);
    } catch (error) {
      // `checks` has already failed the test for anything else.
      if (!(error instanceof RefusedBody)) return refuse(500, "the stub failed");
      this.checks.unmatched(
        () => record.title,
        entry,
        [],
        () => `It was refused with ${error.status}: ${error.message}.`,
      );
      refuse(error.status, `refused: ${error.message}`);
    }
  }

  private unmatched(
    record: HttpRecord,
    call: HttpCall,
  ): [status: number, reason: string, headers: [string, string][]] {
    const routeOf = (stub: Stub<HttpCall, Answer>): HttpRoute => this.routes.get(stub)!;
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
  const server = await host(setup, api.log, api.exchange.bind(api));
  return Object.assign(server, { on: api.on.bind(api), reset: api.reset.bind(api) });
}
