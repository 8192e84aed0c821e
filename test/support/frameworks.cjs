// The echo service on each framework, started as an application starts it. `look` sees each request.
require("reflect-metadata");
const { once } = require("node:events");
const { join } = require("node:path");
const { Code, ConnectError } = require("@connectrpc/connect");
const grpc = require("@grpc/grpc-js");
const { loadSync } = require("@grpc/proto-loader");
const { EchoService } = require("./gen-cjs/kit_pb.js");

const protoPath = join(__dirname, "proto/kit.proto");
const definition = () => loadSync(protoPath, { defaults: true })["kit.v1.EchoService"];
const upTo = (id) => Array.from({ length: id }, (_, index) => ({ id: index + 1 }));

const promised = (look, missing) => ({
  async say(note) {
    await look(note);
    if (note.text === "missing") throw missing();
    return { text: note.text };
  },
  async *count({ id }) {
    yield* upTo(id);
  },
  async sum(notes) {
    let id = 0;
    for await (const note of notes) id += note.id;
    return { id };
  },
  async *chat(notes) {
    for await (const { text } of notes) yield { text };
  },
});

const routes = (look) => (router) =>
  router.service(
    EchoService,
    promised(look, () => new ConnectError("no such note", Code.NotFound)),
  );

async function fastify(look, port, options) {
  const app = require("fastify")(options);
  await app.register(require("@connectrpc/connect-fastify").fastifyConnectPlugin, {
    routes: routes(look),
  });
  app.get("/health", () => "ok");
  await app.listen({ port });
  return app;
}

module.exports = {
  "grpc-js"(look, port) {
    const server = new grpc.Server();
    const { say, sum } = promised(look, () => ({ code: 5, details: "no such note" }));
    const answer = (work, done) => work.then((response) => done(null, response), done);
    server.addService(definition(), {
      Say: ({ request }, done) => void answer(say(request), done),
      Count(call) {
        for (const note of upTo(call.request.id)) call.write(note);
        call.end();
      },
      Sum: (call, done) => void answer(sum(call), done),
      Chat: (call) =>
        call.on("data", ({ text }) => call.write({ text })).on("end", () => call.end()),
    });
    server.bindAsync(`0.0.0.0:${port}`, grpc.ServerCredentials.createInsecure(), () => {});
    return server;
  },

  async "nice-grpc"(look, port) {
    const { createServer, ServerError } = require("nice-grpc");
    const { say, count, sum, chat } = promised(look, () => new ServerError(5, "no such note"));
    const server = createServer();
    server.add(definition(), { Say: say, Count: count, Sum: sum, Chat: chat });
    await server.listen(`127.0.0.1:${port}`);
    return server;
  },

  async Nest(look, port) {
    const { Controller, Module } = require("@nestjs/common");
    const { NestFactory } = require("@nestjs/core");
    const {
      GrpcMethod,
      GrpcStreamMethod,
      RpcException,
      Transport,
    } = require("@nestjs/microservices");
    const { from, map, reduce } = require("rxjs");
    const { say } = promised(look, () => new RpcException({ code: 5, message: "no such note" }));
    class Echo {
      say(note) {
        return say(note);
      }
      count({ id }) {
        return from(upTo(id));
      }
      sum(notes) {
        return notes.pipe(reduce((total, { id }) => ({ id: total.id + id }), { id: 0 }));
      }
      chat(notes) {
        return notes.pipe(map(({ text }) => ({ text })));
      }
    }
    const kinds = {
      say: GrpcMethod,
      count: GrpcMethod,
      sum: GrpcStreamMethod,
      chat: GrpcStreamMethod,
    };
    for (const [name, decorator] of Object.entries(kinds)) {
      const descriptor = Object.getOwnPropertyDescriptor(Echo.prototype, name);
      const decorated = decorator("EchoService")(Echo.prototype, name, descriptor);
      Object.defineProperty(Echo.prototype, name, decorated ?? descriptor);
    }
    Controller()(Echo);
    // oxlint-disable-next-line typescript/no-extraneous-class
    class App {}
    Module({ controllers: [Echo] })(App);
    const options = {
      package: "kit.v1",
      protoPath,
      url: `0.0.0.0:${port}`,
      loader: { defaults: true },
    };
    const app = await NestFactory.createMicroservice(App, {
      transport: Transport.GRPC,
      options,
      logger: false,
    });
    await app.listen();
    return app;
  },

  "Fastify with HTTP/2": (look, port) => fastify(look, port, { http2: true }),
  "Fastify with HTTP/1.1": (look, port) => fastify(look, port, {}),

  async Express(look, port) {
    const app = require("express")();
    app.use(
      require("@connectrpc/connect-express").expressConnectMiddleware({ routes: routes(look) }),
    );
    const server = app.listen(port);
    await once(server, "listening");
    return server;
  },
};
