import "reflect-metadata";
import { join } from "node:path";
import { Controller, Inject, type INestMicroservice, Module } from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import {
  type ClientGrpc,
  ClientsModule,
  GrpcMethod,
  RpcException,
  Transport,
} from "@nestjs/microservices";
import { catchError, map, type Observable, throwError } from "rxjs";

export const WELCOME_PROTO = join(__dirname, "welcome.proto");
export const USERS_PROTO = join(__dirname, "../proto/users.proto");

interface Users {
  getUser(request: { userId: string }): Observable<{ name: string }>;
}

@Controller()
class WelcomeController {
  private readonly users: Users;

  constructor(@Inject("users") client: ClientGrpc) {
    this.users = client.getService<Users>("UserService");
  }

  @GrpcMethod("WelcomeService")
  welcome({ userId }: { userId: string }): Observable<{ text: string }> {
    return this.users.getUser({ userId }).pipe(
      map(({ name }) => ({ text: `Welcome, ${name}` })),
      catchError(({ code, details }) =>
        throwError(() => new RpcException({ code, message: details })),
      ),
    );
  }
}

@Module({
  imports: [
    ClientsModule.register([
      {
        name: "users",
        transport: Transport.GRPC,
        options: { package: "users.v1", protoPath: USERS_PROTO, url: "users.test:50051" },
      },
    ]),
  ],
  controllers: [WelcomeController],
})
// oxlint-disable-next-line typescript/no-extraneous-class
class AppModule {}

export async function bootstrap(): Promise<INestMicroservice> {
  const app = await NestFactory.createMicroservice(AppModule, {
    transport: Transport.GRPC,
    options: { package: "welcome.v1", protoPath: WELCOME_PROTO, url: "0.0.0.0:50051" },
    logger: ["error"],
  });
  await app.listen();
  return app;
}
