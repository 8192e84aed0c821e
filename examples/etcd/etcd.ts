import { join } from "node:path";
import { loadService, type Rpc, type System } from "grpc-testkit";

const load = (name: string): any =>
  loadService(join(import.meta.dirname, "etcd.proto"), `etcdserverpb.${name}`);

export const [Auth, Lease, KV, Watch] = ["Auth", "Lease", "KV", "Watch"].map(load);
export const SERVICES = [Auth, Lease, KV, Watch];

/** Starts an empty etcd on loopback, which only `root` with this password may use. */
export async function startEtcd(system: System, rpc: Rpc, password: string) {
  const client = `http://127.0.0.1:${await system.freePort()}`;
  const peer = `http://127.0.0.1:${await system.freePort()}`;
  await system.start(
    "etcd",
    [
      `--data-dir=${join(await system.tempDir(), "data")}`,
      `--listen-client-urls=${client}`,
      `--advertise-client-urls=${client}`,
      `--listen-peer-urls=${peer}`,
      `--initial-advertise-peer-urls=${peer}`,
      `--initial-cluster=default=${peer}`,
    ],
    { ready: /ready to serve client requests/ },
  );
  const etcd = rpc.connect(client);
  const auth: any = etcd.client(Auth);
  await auth.userAdd({ name: "root", password });
  await auth.roleAdd({ name: "root" });
  await auth.userGrantRole({ user: "root", role: "root" });
  await auth.authEnable({});
  return etcd;
}
