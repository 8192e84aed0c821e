import { ConnectError, createClient } from "@connectrpc/connect";
import { createGrpcWebTransport } from "@connectrpc/connect-web";
import { UserService } from "../gen/users_pb.js";

const baseUrl = new URLSearchParams(location.search).get("api")!;
const users = createClient(UserService, createGrpcWebTransport({ baseUrl }));

function show(text: string): void {
  document.body.append(Object.assign(document.createElement("p"), { textContent: text }));
}

for await (const { name } of users.listUsers({})) show(name);
try {
  await users.getUser({ userId: "9" });
} catch (thrown) {
  const { message, metadata } = ConnectError.from(thrown);
  show(`${message}, says ${metadata.get("x-source")}`);
}
