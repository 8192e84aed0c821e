import { existsSync } from "node:fs";
import { join } from "node:path";
import { eventually } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { connect } from "nats";
import { UserService } from "../gen/users_pb.js";

const here = import.meta.dirname;
const hasServers = ["nats-server", "victoria-metrics"].every((name) =>
  existsSync(join(here, "../../.cache/bin", name)),
);

test.runIf(hasServers)(
  "an order is looked up, announced and counted",
  async ({ rpc, system, nats, victoriaMetrics, onTestFinished }) => {
    // In the system suite, a mock listens on a real port.
    const users = await rpc.mock(UserService);
    users.on("getUser", { userId: "1" }).reply({ name: "Ada" });
    const bus = await connect({ servers: nats.url, reconnect: false });
    onTestFinished(() => bus.close());
    const announcements = bus.subscribe("orders.placed")[Symbol.asyncIterator]();
    await bus.flush();

    const service = await system.start(process.execPath, [join(here, "main.js")], {
      env: { USERS_URL: users.url, NATS_URL: nats.url, METRICS_URL: victoriaMetrics.url },
      ready: /listening on (\S+)\n/,
    });
    const orders = rpc.connect(service.match[1]!, { proto: join(here, "../proto/orders.proto") });

    const order = await orders.call("orders.v1.OrderService/Place", { userId: "1", item: "tea" });

    expect(order).toEqual({ item: "tea", customer: "Ada" });
    expect(users).toHaveReceivedCall("getUser", { userId: "1" }, { times: 1 });
    expect((await announcements.next()).value.json()).toEqual(order);
    await eventually(async () => {
      await victoriaMetrics.flush();
      expect(await victoriaMetrics.query("orders_placed_total")).toHaveMetricLabel("item", "tea");
    });
  },
);
