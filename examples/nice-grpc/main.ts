import { createServer, type Server, ServerError, Status } from "nice-grpc";
import { UserServiceDefinition, type UserServiceImplementation } from "../gen-nice/users.js";

const USERS = [
  { id: "1", name: "Ada" },
  { id: "2", name: "Grace" },
];

const users: UserServiceImplementation = {
  async getUser({ userId }) {
    const user = USERS.find(({ id }) => id === userId);
    if (!user) throw new ServerError(Status.NOT_FOUND, `no user ${userId}`);
    return user;
  },
  async *listUsers({ namePrefix }) {
    yield* USERS.filter(({ name }) => name.startsWith(namePrefix));
  },
  async batchCreate() {
    throw new ServerError(Status.PERMISSION_DENIED, "this directory is read-only");
  },
  async *chat(messages) {
    for await (const { text } of messages) yield { text: `You said: ${text}` };
  },
};

export async function main(): Promise<Server> {
  const server = createServer();
  server.add(UserServiceDefinition, users);
  await server.listen("0.0.0.0:50051");
  return server;
}
