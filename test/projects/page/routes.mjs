import { Code, ConnectError } from "@connectrpc/connect";
import { EchoService, NoteSchema } from "./gen/kit_pb.js";

function act({ text }, { responseHeader, responseTrailer, requestHeader, signal }) {
  responseHeader.append("x-tenant", requestHeader.get("tenant") ?? "none");
  responseTrailer.append("x-two", "a");
  responseTrailer.append("x-two", "b");
  if (text === "crash") throw new RangeError("too far");
  if (text === "fail")
    throw new ConnectError("nö 100%", Code.Aborted, { "x-why": "gone" }, [
      { desc: NoteSchema, value: { id: 1 } },
    ]);
  if (text === "hang")
    return new Promise((_, reject) =>
      signal.addEventListener("abort", () => reject(signal.reason)),
    );
}

/** Served both in the page and on a real port. */
export const routes = (router) =>
  router.service(EchoService, {
    async say(note, context) {
      await act(note, context);
      return note;
    },
    async *count(note, context) {
      for (let id = 1; id <= note.id; id++) yield { id };
      await act(note, context);
    },
  });

export const OPTIONS = { readMaxBytes: 1000, cors: true };
