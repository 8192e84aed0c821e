/** `record: "new"`: sends the calls that the file lacks to the upstream, and adds them. */
import type { HandlerContext } from "@connectrpc/connect";
import { statusError } from "../../../libraries/connect/errors.js";
import { fullName, type RpcMethod } from "../../../libraries/method.js";
import { fromJson } from "../../../messages/json/from-json.js";
import { describeStatus, UNIMPLEMENTED } from "../../../messages/status-codes.js";
import { asError } from "../../../support/call-site.js";
import { kitError } from "../../../support/errors.js";
import { toAsyncIterable } from "../../../support/iterables.js";
import { callInBytes, type HeaderPairs } from "../../clients/byte-calls.js";
import type { Progress } from "../play/assignments.js";
import type { Playback } from "../play/playback.js";
import type { RecordedCall } from "../recorded-call.js";
import { type OpenUpstream, relay } from "../relay.js";
import type { Setup } from "../setup.js";
import { isCarried, NO_VALUES } from "../trees/fill.js";
import { fillHeaders, treeOfPairs } from "../trees/headers.js";
import { Bindings, matchLoosely, withPlainPlaceholders } from "../trees/match.js";
import { treeOfBytes } from "../trees/read-tree.js";
import {
  contentOf,
  isTextOrBytes,
  jsonOf,
  leavesOf,
  type Tree,
  treeToJson,
} from "../trees/tree.js";
import { Recorder } from "./recorder.js";

const PLACEHOLDERS = /<redacted:(\d+)>/g;

export class Additions {
  readonly recorder: Recorder;
  /** The live calls that the file has answered with a placeholder. */
  private readonly played = new Map<RecordedCall, { method: RpcMethod; live: Progress }>();
  /** The real values of the placeholders that the client has been sent. */
  private readonly learnt = new Bindings();
  private readonly asked = new Map<RecordedCall, Promise<void>>();
  private readonly sources: Set<RecordedCall>;

  constructor(
    private readonly setup: Setup,
    private readonly playback: Playback,
    private readonly upstream: OpenUpstream,
  ) {
    const { recording, variables } = playback;
    const fromServer = [...recording.origins].filter(([, { side }]) => side === "response");
    this.sources = new Set(fromServer.map(([, { call }]) => call));
    const isFromClient = (variable: string): boolean =>
      !isCarried(variable) && recording.origins.get(variable)?.side === "request";
    this.recorder = new Recorder(setup, {
      recording,
      realValues: () =>
        new Map([
          ...[...variables.values].filter(([variable]) => isFromClient(variable)),
          ...[...this.learnt.added].filter(
            ([variable]) => !isCarried(variable) && !isFromClient(variable),
          ),
        ]),
    });
  }

  onPlayed(method: RpcMethod, live: Progress): void {
    if (this.sources.has(live.fit!.call)) this.played.set(live.fit!.call, { method, live });
  }

  answer(
    method: RpcMethod,
    requests: AsyncIterable<Uint8Array>,
    context: HandlerContext,
  ): AsyncIterable<Uint8Array> {
    const orFail = <T>(work: Promise<T>): Promise<T> =>
      work.catch((error: unknown) => {
        const problem = `A call of ${fullName(method)} cannot be added to the recording: ${asError(error).message}.`;
        this.playback.fail(problem);
        throw statusError(UNIMPLEMENTED, problem);
      });
    return relay(this.upstream, method, {
      listen: (metadata) => this.recorder.listen(method, metadata),
      realMetadata: (metadata) => orFail(this.realMetadata(treeOfPairs(metadata))),
      realRequest: (bytes) => orFail(this.realRequest(method, bytes)),
    })(requests, context);
  }

  private async realMetadata(tree: Tree): Promise<HeaderPairs> {
    await this.fillIn(tree);
    return fillHeaders(tree, NO_VALUES);
  }

  private async realRequest(method: RpcMethod, bytes: Uint8Array): Promise<Uint8Array> {
    const type = this.setup.methods.get(method)!.request;
    const tree = treeOfBytes(bytes, type);
    if (!(await this.fillIn(tree))) return bytes;
    return fromJson(treeToJson(tree), type.shape, "request", { findType: type.findType });
  }

  /** Puts real values in place of the placeholders that the client sends back. Returns whether there were any. */
  private async fillIn(tree: Tree): Promise<boolean> {
    const { origins } = this.playback.recording;
    let hasChanged = false;
    for (const { leaf } of leavesOf(tree).filter((each) => isTextOrBytes(each.leaf.type))) {
      const content = withPlainPlaceholders(contentOf(leaf));
      const variables = [...content.matchAll(PLACEHOLDERS)]
        .map(([, variable]) => variable!)
        .filter((variable) => origins.get(variable)?.side === "response");
      if (variables.length === 0) continue;
      for (const variable of variables) await this.learn(variable);
      const real = content.replace(
        PLACEHOLDERS,
        (whole, variable) => this.learnt.get(variable) ?? whole,
      );
      leaf.json = jsonOf(leaf.type, real);
      hasChanged = true;
    }
    return hasChanged;
  }

  /** The upstream has never seen the call that returned this placeholder, such as a login. It gets it now. */
  private async learn(variable: string): Promise<void> {
    const { call } = this.playback.recording.origins.get(variable)!;
    if (!this.asked.has(call)) this.asked.set(call, this.askAgain(call));
    await this.asked.get(call);
    if (this.learnt.get(variable) === undefined)
      throw kitError(
        `it holds <redacted:${variable}>, and the upstream has not returned a value for that`,
      );
  }

  private async askAgain(call: RecordedCall): Promise<void> {
    const { method, live } = this.played.get(call) ?? {};
    const [request] = live?.requests ?? [];
    if (method?.kind !== "unary" || !request || request === "end")
      throw kitError(
        `it holds a secret from ${call.place}, and only a unary call can be repeated to learn its value`,
      );
    const learnFrom = (recorded: Tree, actual: Tree): void =>
      void matchLoosely(
        leavesOf(recorded).filter(({ leaf }) => leaf.parts),
        actual,
        this.learnt,
      );
    const leaving = new AbortController();
    const forget = this.setup.scope.defer(() => leaving.abort());
    const responses = callInBytes(this.upstream.rawTransport, {
      method,
      metadata: await this.realMetadata(live!.metadata),
      requests: toAsyncIterable([await this.realRequest(method, request.bytes)]),
      signal: leaving.signal,
      onHeaders: (headers) => learnFrom(call.headers, treeOfPairs(headers)),
    });
    let step = await responses.next();
    for (; !step.done; step = await responses.next())
      if (call.responses[0])
        learnFrom(
          call.responses[0].tree,
          treeOfBytes(step.value, this.setup.methods.get(method)!.response),
        );
    forget();
    const { code, message, trailers } = step.value;
    learnFrom(call.trailers, treeOfPairs(trailers));
    if (typeof call.status !== "string" && call.status.code !== code)
      throw kitError(
        `it holds a secret from ${call.place}, ${call.method}. To learn its value, that call was sent to the upstream, which answered ${describeStatus(code, message)}`,
      );
  }
}
