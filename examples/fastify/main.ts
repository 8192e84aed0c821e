import { fastifyConnectPlugin } from "@connectrpc/connect-fastify";
import { fastify, type FastifyInstance } from "fastify";
import { memoryRepository, recordingMailer } from "../users/fakes.js";
import { userRoutes } from "../users/service.js";

export async function main(): Promise<FastifyInstance> {
  const app = fastify();
  await app.register(fastifyConnectPlugin, {
    routes: userRoutes(memoryRepository(), recordingMailer()),
  });
  app.get("/health", () => "ok");
  await app.listen({ port: 8080 });
  return app;
}
