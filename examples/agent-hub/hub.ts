import { EventEmitter, on, once } from "node:events";
import { Code, ConnectError, type ConnectRouter } from "@connectrpc/connect";
import { HubService } from "../gen/agents_pb.js";

/** Passes each question down the stream of the attached agent, and its answer back. */
export function hubRoutes(token: string): (router: ConnectRouter) => void {
  const events = new EventEmitter();
  let lastId = 0;
  return (router) =>
    router.service(HubService, {
      async *attach(answers, { requestHeader, signal }) {
        if (requestHeader.get("x-agent-token") !== token)
          throw new ConnectError("unknown agent", Code.Unauthenticated);
        const queries = on(events, "query", { signal });
        const relay = async (): Promise<void> => {
          for await (const answer of answers) events.emit(`answer ${answer.queryId}`, answer);
        };
        void relay().catch(() => queries.return?.());
        yield { text: "welcome" };
        for await (const [query] of queries) yield query;
      },
      async ask({ text }, { signal }) {
        const id = ++lastId;
        if (!events.emit("query", { id, text }))
          throw new ConnectError("no agent is attached", Code.Unavailable);
        const [answer] = await once(events, `answer ${id}`, { signal });
        return answer;
      },
    });
}
