/** Sees each HTTP request leave this Node process. */
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import http2 from "node:http2";
import { PassThrough } from "node:stream";
import { lazy } from "../support/lazy-require.js";
import { patch } from "../support/patch.js";
import type { RequestWatcher } from "./callers.js";

const sessionPrototype = lazy((): object => {
  const session = http2.connect("http://probe.test", { createConnection: () => new PassThrough() });
  session.on("error", () => {}).destroy();
  return Object.getPrototypeOf(session);
});

export const watchSentRequests: RequestWatcher = (onSent) => {
  const onHttp1 = (message: unknown): void =>
    void onSent((message as { request: { path: string } }).request.path);
  const channels = ["undici:request:create", "http.client.request.start"];
  for (const name of channels) subscribe(name, onHttp1);
  const undo = patch(
    sessionPrototype(),
    "request",
    (request) =>
      function (headers, ...rest) {
        return request.call(this, headers, ...rest).once("close", onSent(headers?.[":path"]));
      },
  );
  return () => {
    undo();
    for (const name of channels) unsubscribe(name, onHttp1);
  };
};
