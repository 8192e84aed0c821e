import { CallLog } from "../calls/call-log.js";
import { jsonForm, printPattern, RequestPattern } from "../calls/pattern.js";
import { parseTraceparent } from "../calls/trace.js";
import { printBriefly } from "../libraries/message-adapter.js";
import { observing } from "../lifecycle/observer.js";
import { copyMessage } from "../messages/copy.js";
import type { Difference } from "../messages/compare/difference.js";
import {
  checkMetadataPattern,
  compareMetadata,
  type LoggedMetadata,
  loggedMetadata,
} from "../messages/metadata.js";
import type { NodeRequest, NodeResponse } from "../network/http-server.js";
import { type MockWatcher, watcherFor } from "../stubs/run-hook.js";
import { MockChecks } from "../stubs/mock-checks.js";
import type { Stub } from "../stubs/stub.js";
import { StubSet } from "../stubs/stub-set.js";
import { withCallerStackSync } from "../support/call-site.js";
import { suggest } from "../support/nearest.js";
import { badArgument, checkOptions } from "../support/options.js";
import { checkNesting, decompress, readBody, RefusedBody } from "./body.js";
import { resetExchange, refuseByFault } from "./faults.js";
import { startHttpServer, type HttpServer, type HttpSetup } from "./host.js";
import { type JsonRpcCall, recordOf } from "./json-rpc-call.js";
import {
  type Envelope,
  formatResponse,
  INTERNAL_ERROR,
  INVALID_REQUEST,
  type JsonRpcError,
  METHOD_NOT_FOUND,
  PARSE_ERROR,
  parseEnvelopes,
} from "./json-rpc-protocol.js";
import { type Answer, type JsonRpcStub, JsonRpcStubBuilder } from "./json-rpc-stub.js";
import type { HttpStubOptions } from "./mock.js";
import { encodeBody, type EncodedBody, send } from "./response-body.js";

/** A JSON-RPC 2.0 server that answers from stubs, at any path. */
export interface JsonRpcMock extends HttpServer<JsonRpcCall> {
  /** The pattern is for the parameters: an array for positional ones, an object for named ones. */
  on(
    method: string,
    pattern?: ((params: any) => boolean) | object,
    options?: Omit<HttpStubOptions, "query">,
  ): JsonRpcStub;
  /** Drops all stubs and calls. */
  reset(): void;
}

interface Reply {
  headers: [string, string][];
  callerSignal: () => AbortSignal;
  /** The stubs that have answered with a result. */
  succeeded: Stub<JsonRpcCall, Answer>[];
}

const jsonBody = (json: string): EncodedBody => ({
  type: "application/json",
  bytes: Buffer.from(json),
});

function paramsMatcher(written: unknown): (call: JsonRpcCall) => Difference[] {
  const pattern = RequestPattern.forJson(written);
  return ({ params }) => pattern.differences(params, () => jsonForm(params));
}

class MockedJsonRpcServer {
  readonly log: CallLog<JsonRpcCall>;
  private stubs!: StubSet<JsonRpcCall, Answer>;
  private readonly checks: MockChecks;
  private readonly watcher: MockWatcher | undefined;

  constructor(private readonly setup: HttpSetup) {
    this.log = new CallLog<JsonRpcCall>(setup.scope, setup.options.log, (name, pattern) => ({
      covers: (other) => other === name,
      needsContent: pattern !== undefined,
      differences: paramsMatcher(pattern),
    }));
    this.log.label = "JSON-RPC mock";
    this.checks = new MockChecks(setup.scope, setup.site, setup.checks);
    this.watcher = watcherFor(setup.scope);
    this.reset();
  }

  reset(): void {
    this.stubs = new StubSet((call) => call.method);
    this.log.reset();
  }

  on(method: string, pattern?: unknown, options?: HttpStubOptions): JsonRpcStub {
    this.setup.scope.assertOpen();
    if (typeof method !== "string") throw badArgument("The method's name", "a string", method);
    checkOptions("on()", options, ["headers", "metadata"]);
    const headers = checkMetadataPattern("headers", options?.headers ?? options?.metadata ?? {});
    const inParams = withCallerStackSync(() => paramsMatcher(pattern));
    const stub = this.checks.add(this.stubs, {
      describe: () => printPattern(method, pattern),
      differences: (call) => [...inParams(call), ...compareMetadata(headers, call.headers)],
      index: ["method", method],
    });
    return new JsonRpcStubBuilder(stub);
  }

  async exchange(
    request: NodeRequest,
    response: NodeResponse,
    callerSignal: () => AbortSignal,
  ): Promise<void> {
    const headers = loggedMetadata(request.headers);
    const reply: Reply = { headers: [], callerSignal, succeeded: [] };
    const sendJson = (status: number, json: string): void =>
      send(response, status, jsonBody(json), reply.headers);
    if (request.method !== "POST") {
      this.malformed(`it is a ${request.method} request`, INVALID_REQUEST, "null");
      return send(response, 405, encodeBody("JSON-RPC takes POST"), [["allow", "POST"]]);
    }

    let size: number;
    let parsed: ReturnType<typeof parseEnvelopes>;
    try {
      const raw = await readBody(request, headers, this.setup.maxBodyBytes);
      if (!raw) return;
      const bytes = decompress(raw, headers, this.setup.maxBodyBytes);
      size = bytes.length;
      parsed = parseEnvelopes(new TextDecoder().decode(bytes));
      for (const envelope of parsed.envelopes) checkNesting(envelope.request?.params);
    } catch (error) {
      if (error instanceof RefusedBody)
        return sendJson(error.status, this.malformed(error.message, INVALID_REQUEST, "null"));
      return sendJson(200, this.malformed("its body is not JSON", PARSE_ERROR, "null"));
    }

    const { envelopes, isBatch } = parsed;
    const method = envelopes.map((each) => each.request?.method).join(", ");
    const params = envelopes.map((each) => each.request?.params);
    const target = { service: "JSON-RPC", method, request: isBatch ? params : params[0] };
    const watched = this.watcher?.(target, undefined);
    if (watched?.waitForTurn) await watched.waitForTurn(callerSignal());
    if (watched && (await refuseByFault(watched, response, callerSignal))) return;
    const answers = await Promise.all(
      envelopes.map((each) => this.answer(each, headers, size / envelopes.length, reply)),
    );
    const texts = answers.filter((text) => text !== undefined);
    const json = isBatch ? `[${texts.join(",")}]` : texts[0];
    if (texts.length > 0) watched?.noteCuttable?.();
    if (watched?.fault) {
      for (const stub of reply.succeeded) stub.giveBackUse();
      return resetExchange(watched, response, 200, jsonBody(json ?? ""), reply.headers);
    }
    if (texts.length === 0) send(response, 204, encodeBody(undefined), reply.headers);
    else sendJson(200, json!);
  }

  private malformed(reason: string, error: JsonRpcError, idText: string): string {
    this.checks.unmatched(
      () => "a JSON-RPC request",
      undefined,
      [],
      () => `It was refused with ${error.code}: ${reason}.`,
    );
    return formatResponse(idText, "error", JSON.stringify(error));
  }

  /** The text of the response to one request. A notification gets none, even if it fails. */
  private async answer(
    { request, idText }: Envelope,
    headers: LoggedMetadata,
    size: number,
    reply: Reply,
  ): Promise<string | undefined> {
    if (!request)
      return this.malformed(
        'it needs "jsonrpc": "2.0", a method, and params that are an array or an object',
        INVALID_REQUEST,
        idText,
      );
    const trace = parseTraceparent(headers.traceparent);
    const call = {
      ...request,
      paramsDropped: false,
      headers,
      result: undefined,
      error: undefined,
      durationMs: undefined,
      trace,
    };
    const entry: JsonRpcCall = { ...call, params: undefined };
    const record = recordOf(entry);
    entry.paramsDropped = !(this.log.enter(record) && this.log.reserve(size));
    if (!entry.paramsDropped) entry.params = copyMessage(request.params);

    // `checks` has already failed the test for whatever is thrown.
    const outcome = await this.outcomeOf(call, reply).catch(
      () => ["error", JSON.stringify(INTERNAL_ERROR)] as const,
    );
    if (!outcome) return undefined;
    const [member, json] = outcome;
    if (member === "error" || (!entry.paramsDropped && this.log.reserve(json.length)))
      entry[member] = JSON.parse(json);
    entry.durationMs = record.watch.elapsedMs;
    observing.observer?.onEnd(record);
    return request.id === undefined ? undefined : formatResponse(idText, member, json);
  }

  private async outcomeOf(
    call: JsonRpcCall,
    reply: Reply,
  ): Promise<readonly [Answer["member"], string] | undefined> {
    const stub = this.checks.take(this.stubs, call);
    if (!stub) {
      const methods = this.stubs.all.map(({ condition }) => condition.index![1]);
      const what = (): string =>
        call.params === undefined ? call.method : `${call.method} ${printBriefly(call.params)}`;
      const candidates = this.stubs.all.filter((_, index) => methods[index] === call.method);
      this.checks.unmatched(
        what,
        call,
        candidates,
        () => `There is no stub for this method. ${suggest(call.method, methods)}`,
      );
      return ["error", JSON.stringify(METHOD_NOT_FOUND)];
    }
    const answer = await stub.answerAfterDelay(Date.now(), reply.callerSignal);
    if (!answer) return undefined;
    reply.headers.push(...answer.headers);
    if (answer.member === "result") reply.succeeded.push(stub);
    const handlerRun = this.checks.handlerRunFor(stub);
    try {
      return [answer.member, await handlerRun.run(() => answer.json(call))];
    } catch (error) {
      throw this.checks.stubThrew(stub, error, handlerRun);
    }
  }
}

export async function mockJsonRpc(setup: HttpSetup): Promise<JsonRpcMock> {
  const mocked = new MockedJsonRpcServer(setup);
  const server = await startHttpServer(setup, mocked.log, mocked.exchange.bind(mocked));
  return Object.assign(server, { on: mocked.on.bind(mocked), reset: mocked.reset.bind(mocked) });
}
