import { Code, ConnectError, type ConnectRouter, type Interceptor } from "@connectrpc/connect";
import { FieldViolationSchema, UserService } from "../gen/users_pb.js";

export interface StoredUser {
  id: string;
  name: string;
  email: string;
}

export interface Repository {
  find(id: string): Promise<StoredUser | undefined>;
  all(): Promise<StoredUser[]>;
  add(user: Omit<StoredUser, "id">): Promise<void>;
}

export interface Mailer {
  welcome(email: string): Promise<void>;
}

function invalid(field: string, problem: string): ConnectError {
  const detail = { desc: FieldViolationSchema, value: { field } };
  return new ConnectError(`${field} ${problem}`, Code.InvalidArgument, undefined, [detail]);
}

export function userRoutes(
  repository: Repository,
  mailer: Mailer,
): (router: ConnectRouter) => void {
  return (router) =>
    router.service(UserService, {
      async getUser({ userId }, context) {
        if (userId === "") throw invalid("user_id", "is required");
        context.responseTrailer.set("x-source", "repository");
        const user = await repository.find(userId);
        if (!user) throw new ConnectError(`no user ${userId}`, Code.NotFound);
        return user;
      },
      async *listUsers({ namePrefix }) {
        yield* (await repository.all()).filter((user) => user.name.startsWith(namePrefix));
      },
      async batchCreate(requests) {
        let created = 0n;
        for await (const { name, email } of requests) {
          if (!email.includes("@")) throw invalid("email", "is no address");
          await repository.add({ name, email });
          await mailer.welcome(email);
          created++;
        }
        return { created };
      },
      async *chat(messages) {
        for await (const { text } of messages) yield { text: `You said: ${text}` };
      },
    });
}

export function requireToken(token: string): Interceptor {
  return (next) => (request) => {
    const given = request.header.get("authorization");
    if (given === null)
      throw new ConnectError("sign in first", Code.Unauthenticated, {
        "www-authenticate": "Bearer",
      });
    if (given !== `Bearer ${token}`) throw new ConnectError("wrong token", Code.PermissionDenied);
    return next(request);
  };
}
