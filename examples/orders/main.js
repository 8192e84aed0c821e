// A service as it would run in production: its own process, configured by the environment.
import { createServer } from "node:http2";
import { createClient } from "@connectrpc/connect";
import { connectNodeAdapter, createGrpcTransport } from "@connectrpc/connect-node";
import { connect } from "nats";
import { OrderService } from "../gen/orders_pb.js";
import { UserService } from "../gen/users_pb.js";

const { USERS_URL, NATS_URL, METRICS_URL } = process.env;
const users = createClient(UserService, createGrpcTransport({ baseUrl: USERS_URL }));
const bus = await connect({ servers: NATS_URL });
let placed = 0;

async function place({ userId, item }) {
  const order = { item, customer: (await users.getUser({ userId })).name };
  bus.publish("orders.placed", JSON.stringify(order));
  const body = `orders_placed_total{item=${JSON.stringify(item)}} ${++placed} ${Date.now()}\n`;
  await fetch(`${METRICS_URL}/api/v1/import/prometheus`, { method: "POST", body });
  return order;
}

const server = createServer(
  connectNodeAdapter({ routes: (router) => router.service(OrderService, { place }) }),
);
server.listen(0, "127.0.0.1", () => console.log(`listening on 127.0.0.1:${server.address().port}`));
