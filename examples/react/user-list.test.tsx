// @vitest-environment jsdom
// vitest.config.ts in this folder also runs this file in a browser.
import { cleanup, configure, render, screen } from "@testing-library/react";
import { expect, test } from "grpc-testkit/vitest";
import { afterEach } from "vitest";
import { UserService } from "../gen/users_pb.js";
import { UserList } from "./user-list.js";

const address = "users.test:8080";

// On a busy machine, the first call can take longer than the default of one second.
configure({ asyncUtilTimeout: 4000 });
afterEach(cleanup);

test("shows each user as it arrives", async ({ rpc }) => {
  const users = await rpc.mock(UserService, { address });
  users.on("listUsers").stream(async function* () {
    yield { name: "Ada" };
    await screen.findByText("Ada");
    yield { name: "Grace" };
  });
  render(<UserList />);

  await screen.findByText("Grace");
  expect(screen.getByRole("list").textContent).toBe("AdaGrace");
});

test("keeps its users when the stream fails", async ({ rpc }) => {
  const users = await rpc.mock(UserService, { address });
  users.on("listUsers").stream([{ name: "Ada" }], { code: "ABORTED", message: "try again" });
  render(<UserList />);

  expect((await screen.findByRole("alert")).textContent).toBe("try again");
  expect(screen.getByRole("list").textContent).toBe("Ada");
});

test("cancels its stream when it is removed", async ({ rpc }) => {
  const users = await rpc.mock(UserService, { address });
  users.on("listUsers").stream([{ name: "Ada" }], { open: true });
  const { unmount } = render(<UserList />);
  await screen.findByText("Ada");

  unmount();
  await expect(users.calls[0]).toHaveGrpcCode("CANCELLED");
});
