// To record anew: GRPC_TESTKIT_RECORD=all npm run example
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createSystem, type Rpc, type RpcMock } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { Auth, KV, Lease, SERVICES, startEtcd, Watch } from "./etcd.js";

const RECORDING = join(import.meta.dirname, "__recordings__/registration.json");
const PASSWORD = "not-for-the-file";
const hasEtcd = existsSync(join(import.meta.dirname, "../../.cache/bin/etcd"));
const key = Buffer.from("/services/users");

/** Logs in, takes a lease, watches a key and puts it. */
async function register(rpc: Rpc, etcd: RpcMock, password: string) {
  const client = (service: any, token?: string): any =>
    etcd.client(service, { headers: { token } });
  const { token } = await client(Auth).authenticate({ name: "root", password });
  const { id: lease } = await client(Lease, token).leaseGrant({ ttl: 60 });

  const watch = rpc.open((requests) => client(Watch, token).watch(requests));
  watch.send({ createRequest: { key } });
  expect(await watch.next()).toMatchProto({ created: true });
  await client(KV, token).put({ key, value: Buffer.from("users.test:50051"), lease });
  expect(await watch.next()).toMatchProto({ events: [{ kv: { key, lease } }] });
  watch.cancel();

  expect(await client(KV, token).range({ key })).toMatchProto({ kvs: [{ lease }] });
}

// Each etcd has its own cluster id, and makes its own lease ids.
const PROVIDER = { services: SERVICES, values: { password: PASSWORD }, ignore: ["header", "id"] };

test.runIf(hasEtcd)(
  "a new recording of etcd has no password, and replays with etcd gone",
  async ({ rpc, system }) => {
    const file = join(await system.tempDir(), "registration.json");
    await using processes = createSystem();
    const upstream = await startEtcd(processes, rpc, PASSWORD);
    const recording = await rpc.replay(SERVICES, { upstream, file, record: "all" });
    await register(rpc, recording, PASSWORD);
    await recording.close();
    await processes.close();

    expect(readFileSync(file, "utf8")).not.toContain(PASSWORD);
    // That variable would make this replay record too.
    if (!process.env.GRPC_TESTKIT_RECORD)
      await register(
        rpc,
        await rpc.replay(SERVICES, { file, matchMetadata: ["token"] }),
        "any password",
      );
  },
);

test("the committed recording replays", async ({ rpc, system }) => {
  const upstream = process.env.GRPC_TESTKIT_RECORD
    ? await startEtcd(system, rpc, PASSWORD)
    : undefined;
  await register(rpc, await rpc.replay(SERVICES, { upstream, file: RECORDING }), PASSWORD);
});

test.runIf(hasEtcd)("a fresh etcd answers as the recording says", async ({ rpc, system }) => {
  await expect(await startEtcd(system, rpc, PASSWORD)).toMatchRecording(RECORDING, PROVIDER);
});

test.runIf(hasEtcd)("a server that forgets the lease does not", async ({ rpc, system }) => {
  const upstream = await startEtcd(system, rpc, PASSWORD);
  const broken: RpcMock = await rpc.mock(SERVICES, { upstream });
  for (const method of ["authenticate", "leaseGrant", "watch", "range"])
    broken.on(method).passThrough();
  broken.on("put").reply(({ value }: any, { requestHeader }: any) => {
    const kv: any = upstream.client(KV, { headers: { token: requestHeader.get("token") } });
    return kv.put({ key, value });
  });

  await expect(expect(broken).toMatchRecording(RECORDING, PROVIDER)).rejects.toThrow(
    "+ responses[1].events[0].kv.lease: unset",
  );
});
