import { createHttp, createRpc, loadService } from "grpc-testkit";

const Counter = loadService("counter.proto", "counter.v1.Counter");
const [rpc, http] = [createRpc(), createHttp()];
const mock = await rpc.mock(Counter);
mock.on("add", { total: 1 }).reply({ total: 2 });
const counter = mock.client(Counter, { headers: { authorization: "Bearer hunter22" } });
await counter.add({ total: 1 });
await counter.add({ total: 9 }).catch(() => {});
const api = await http.mock();
api.on("GET /a").reply(200, "hi");
await (await fetch(`${api.url}/a`)).text();
process.stderr.write("before closing\n");
console.log(rpc.transcript());
await http.close();
await rpc.close().catch((error) => console.log(`closed: ${error.message}`));
