import { Code, ConnectError, createClient, type Transport } from "@connectrpc/connect";
import { UserService } from "../gen/users_pb.js";

const ATTEMPTS = 3;

/** Looks a name up, and tries again while the service is unavailable. */
export async function nameOf(transport: Transport, userId: string): Promise<string> {
  const users = createClient(UserService, transport);
  for (let attempt = 1; ; attempt++) {
    try {
      return (await users.getUser({ userId }, { headers: { "x-attempt": String(attempt) } })).name;
    } catch (error) {
      if (attempt === ATTEMPTS || ConnectError.from(error).code !== Code.Unavailable) throw error;
    }
  }
}
