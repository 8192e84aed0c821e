import { join } from "node:path";
import { Code, ConnectError, type ConnectRouter } from "@connectrpc/connect";
import * as grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { EchoService } from "./gen/kit_pb.js";

export const PROTO = join(import.meta.dirname, "proto/kit.proto");
export const load = (options = {}) =>
  (grpc.loadPackageDefinition(loadSync(PROTO, options)) as any).kit.v1;
export const { EchoService: EchoClient, ThingService: ThingClient } = load({ defaults: true });

/** `say` fails for the text "missing" and never answers "hang". It echoes x-in and x-in-bin. */
export function echoRoutes(router: ConnectRouter) {
  router.service(EchoService, {
    say(note, { requestHeader, responseHeader, responseTrailer }) {
      if (requestHeader.has("x-in")) responseHeader.set("x-out", requestHeader.get("x-in")!);
      if (requestHeader.has("x-in-bin"))
        responseTrailer.set("x-out-bin", requestHeader.get("x-in-bin")!);
      if (note.text === "missing") throw new ConnectError("nothing here ☃", Code.NotFound);
      return note.text === "hang" ? new Promise(() => {}) : note;
    },
    async *count({ id, text }) {
      for (let next = 1; next <= id; next++) yield { id: next };
      if (text === "abort") throw new ConnectError("cut", Code.Aborted);
    },
    async sum(notes) {
      let id = 0;
      for await (const note of notes) id += note.id;
      return { id };
    },
    async *chat(notes) {
      for await (const { text } of notes) yield { text: text.toUpperCase() };
    },
  });
}

/** The same behaviour, written for grpc-js. */
export const echoHandlers: grpc.UntypedServiceImplementation = {
  say(call: any, done: any) {
    const [headers, trailers] = [new grpc.Metadata(), new grpc.Metadata()];
    for (const value of call.metadata.get("x-in")) headers.add("x-out", value);
    for (const value of call.metadata.get("x-in-bin")) trailers.add("x-out-bin", value);
    call.sendMetadata(headers);
    if (call.request.text === "missing")
      done({ code: grpc.status.NOT_FOUND, details: "nothing here ☃" }, null, trailers);
    else if (call.request.text !== "hang") done(null, call.request, trailers);
  },
  count(call: any) {
    for (let id = 1; id <= call.request.id; id++) call.write({ id });
    if (call.request.text === "abort")
      call.emit("error", { code: grpc.status.ABORTED, details: "cut" });
    else call.end();
  },
  sum(call: any, done: any) {
    let id = 0;
    call.on("data", (note: any) => (id += note.id)).on("end", () => done(null, { id }));
  },
  chat(call: any) {
    call
      .on("data", ({ text }: any) => call.write({ text: text.toUpperCase() }))
      .on("end", () => call.end());
  },
};

export function echoServer(handlers = {}, options = {}) {
  const server = new grpc.Server(options);
  server.addService(EchoClient.service, { ...echoHandlers, ...handlers });
  return server;
}

export function unary(client: any, method: string, ...args: unknown[]): Promise<any> {
  return new Promise((resolve, reject) =>
    client[method](...args, (error: unknown, value: unknown) =>
      error ? reject(error) : resolve(value),
    ),
  );
}

export async function collect<T>(stream: AsyncIterable<T>) {
  const all: T[] = [];
  for await (const item of stream) all.push(item);
  return all;
}

export function signal<T = void>() {
  let resolve!: (value: T) => void;
  return Object.assign(new Promise<T>((done) => (resolve = done)), { resolve });
}

export async function turns(count: number) {
  for (let turn = 0; turn < count; turn++) await new Promise((done) => setImmediate(done));
}
