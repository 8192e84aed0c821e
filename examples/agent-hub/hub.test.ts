import { eventually } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { HubService } from "../gen/agents_pb.js";
import { hubRoutes } from "./hub.js";

test("pushes a query to the agent, and returns its answer", async ({ rpc }) => {
  const hub = (await rpc.serve(hubRoutes("open"))).client(HubService);
  const agent = rpc.open((answers) =>
    hub.attach(answers, { headers: { "x-agent-token": "open" } }),
  );
  agent.respond(({ id, text }) => (id > 0 ? { queryId: id, text: `${text}: 42 days` } : undefined));
  await eventually(() => expect(agent.last).toMatchProto({ text: "welcome" }));

  expect(await hub.ask({ text: "uptime" })).toMatchProto({ text: "uptime: 42 days" });
  expect(agent.last).toEqualProto({ id: 1, text: "uptime" });
});

test("turns an agent without the token away", async ({ rpc }) => {
  const hub = (await rpc.serve(hubRoutes("open"))).client(HubService);
  await expect(rpc.open((answers) => hub.attach(answers))).toHaveGrpcCode("UNAUTHENTICATED");
  await expect(hub.ask({ text: "uptime" })).toHaveGrpcCode("UNAVAILABLE", "no agent");
});
