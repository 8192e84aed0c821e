/** A request does not say who sent it, so we note which handler is running when one leaves. */
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import http2 from "node:http2";
import { PassThrough } from "node:stream";
import { currentHandlerRun } from "../lifecycle/failed-expects.js";
import type { Scope } from "../lifecycle/scope.js";
import { lazy } from "../support/lazy-require.js";
import { refCounted, patch } from "../support/patch.js";

interface SentRequest {
  path: string;
  /** The server whose handler sent it. Unset for the test. */
  scope: Scope | undefined;
}

/** A request that reaches no server of ours is never claimed. */
const MAX_WAITING = 200;

const sessionPrototype = lazy((): object => {
  const session = http2.connect("http://probe.test", { createConnection: () => new PassThrough() });
  session.on("error", () => {}).destroy();
  return Object.getPrototypeOf(session);
});

export class Callers {
  private readonly waiting = new Set<SentRequest>();

  readonly watch: () => () => void = refCounted(() => {
    const { noteSent, waiting } = this;
    const onHttp1 = (message: unknown): void =>
      void noteSent((message as { request: { path: string } }).request.path);
    const channels = ["undici:request:create", "http.client.request.start"];
    for (const name of channels) subscribe(name, onHttp1);
    const undo = patch(
      sessionPrototype(),
      "request",
      (request) =>
        function (headers, ...rest) {
          const stream = request.call(this, headers, ...rest);
          const sent = noteSent(headers?.[":path"]);
          return stream.once("close", () => waiting.delete(sent));
        },
    );
    return () => {
      undo();
      for (const name of channels) unsubscribe(name, onHttp1);
      waiting.clear();
    };
  });

  /** Who sent the call that has just arrived. JSON-RPC has no path. */
  claim(path: string | undefined): Scope | undefined {
    const all = [...this.waiting];
    const sent = path === undefined ? all.at(-1) : all.find((each) => each.path.endsWith(path));
    if (sent && path !== undefined) this.waiting.delete(sent);
    // On `direct`, a call arrives in its caller's own context.
    return sent ? sent.scope : currentHandlerRun()?.scope;
  }

  private readonly noteSent = (target = "/"): SentRequest => {
    const sent = { path: String(target).split("?", 1)[0]!, scope: currentHandlerRun()?.scope };
    this.waiting.add(sent);
    if (this.waiting.size > MAX_WAITING) this.waiting.delete([...this.waiting][0]!);
    return sent;
  };
}
