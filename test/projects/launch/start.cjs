const grpc = require("@grpc/grpc-js");
const { loadSync } = require("@grpc/proto-loader");
const state = require("./state.cjs");

module.exports = (port) => {
  const { Counter } = grpc.loadPackageDefinition(loadSync(`${__dirname}/counter.proto`)).counter.v1;
  const server = new grpc.Server();
  server.addService(Counter.service, {
    async add({ request }, done) {
      if (request.total < 0) throw new Error("a bug");
      done(null, { total: (state.total += state.step) });
    },
  });
  server.bindAsync(`0.0.0.0:${port}`, grpc.ServerCredentials.createInsecure(), () => {});
  process.on("SIGTERM", () => server.forceShutdown());
  process.env.SET_BY_APP = "yes";
  return setInterval(() => {}, 60_000);
};
