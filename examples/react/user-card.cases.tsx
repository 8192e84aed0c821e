import type { Transport } from "@connectrpc/connect";
import { TransportProvider } from "@connectrpc/connect-query";
import { QueryClient, QueryClientProvider } from "@tanstack/react-query";
import { cleanup, configure, render, screen } from "@testing-library/react";
import { expect, test } from "grpc-testkit/vitest";
import { afterEach } from "vitest";
import { UserService } from "../gen/users_pb.js";
import { UserCard } from "./user-card.js";

function show(transport: Transport, userId: string) {
  render(
    <TransportProvider transport={transport}>
      <QueryClientProvider client={new QueryClient()}>
        <UserCard userId={userId} />
      </QueryClientProvider>
    </TransportProvider>,
  );
}

/** The same tests run under jsdom, under happy-dom and in a browser. */
export function userCardTests() {
  // On a busy machine, the first call can take longer than the default of one second.
  configure({ asyncUtilTimeout: 4000 });
  afterEach(cleanup);

  test.for(["memory", "direct"] as const)(
    "shows the user's avatar, over %s",
    async (transport, { rpc }) => {
      const users = await rpc.mock(UserService, { transport });
      users
        .on("getUser", { userId: "1" })
        .reply({ name: "Ada", avatar: new Uint8Array([1, 2, 3]) });
      show(users.transport(), "1");

      expect((await screen.findByAltText("Ada")).getAttribute("src")).toBe(
        "data:image/png;base64,AQID",
      );
      expect(users.calls[0]!.responses[0]).toMatchProto({ avatar: new Uint8Array([1, 2, 3]) });
    },
  );

  test.for(["memory", "direct"] as const)(
    "shows the error, over %s",
    async (transport, { rpc }) => {
      const users = await rpc.mock(UserService, { transport });
      users.on("getUser").fail("NOT_FOUND", "no such user");
      show(users.transport(), "2");

      expect((await screen.findByRole("alert")).textContent).toBe("no such user");
    },
  );
}
