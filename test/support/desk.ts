import { randomUUID } from "node:crypto";
import { EventEmitter, on } from "node:events";
import { join } from "node:path";
import { Code, ConnectError } from "@connectrpc/connect";
import { loadService } from "grpc-testkit";

export const DESK_PROTO = join(import.meta.dirname, "desk.proto");
export const Desk: any = loadService(DESK_PROTO, "Desk");

export const routesOf = (handlers: object) => (router) => router.service(Desk, handlers);

/** A service with a login, ids of its own and a watch. Each one makes other tokens and ids. */
export function deskRoutes(changes: object = {}) {
  const tokens = new Set<string>();
  const notes = new Map<string, string>();
  const puts = new EventEmitter();
  const checkLogin = ({ requestHeader }) => {
    if (!tokens.has(requestHeader.get("authorization")?.replace("Bearer ", "")))
      throw new ConnectError("log in first", Code.Unauthenticated);
  };
  return routesOf({
    login({ password }) {
      if (password !== "open sesame")
        throw new ConnectError("wrong password", Code.Unauthenticated);
      const token = randomUUID();
      tokens.add(token);
      return { token };
    },
    create({ note }, context) {
      checkLogin(context);
      const id = randomUUID();
      notes.set(id, note);
      return { id };
    },
    get({ id }, context) {
      checkLogin(context);
      if (!notes.has(id)) throw new ConnectError("no such note", Code.NotFound);
      return { id, note: notes.get(id) };
    },
    put({ id, note }, context) {
      checkLogin(context);
      notes.set(id, note);
      puts.emit("put", { id, note });
      return {};
    },
    async *watch(_, context) {
      checkLogin(context);
      const events = on(puts, "put", { signal: context.signal });
      yield { note: "watching" };
      for await (const [event] of events) yield event;
    },
    ...changes,
  });
}

export async function logIn(server, password = "open sesame") {
  const { token } = await server.client(Desk).login({ password });
  return server.client(Desk, { headers: { authorization: `Bearer ${token}` } });
}

/** Logs in, creates a note, watches, changes the note and reads it back. */
export async function useDeskWith(server, password: string) {
  const desk = await logIn(server, password);
  const { id } = await desk.create({ note: "first" });
  const leaving = new AbortController();
  const events = desk.watch({}, { signal: leaving.signal })[Symbol.asyncIterator]();
  await events.next();
  await desk.put({ id, note: "second" });
  const { value: event } = await events.next();
  leaving.abort();
  return [event.note, event.id === id, (await desk.get({ id })).note];
}

export const useDesk = (server) => useDeskWith(server, "open sesame");
