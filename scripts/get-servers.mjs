// Puts nats-server, victoria-metrics and etcd into .cache/bin, with no root and no change to the system.
import { execFileSync } from "node:child_process";
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  renameSync,
  rmSync,
} from "node:fs";
import { join, resolve } from "node:path";
import { ensureBinary } from "grpc-testkit";

const SERVERS = { "nats-server": "usr/sbin", "victoria-metrics": "usr/bin", etcd: "usr/bin" };
/** Where a package is not named after its program. */
const PACKAGES = { etcd: "etcd-server" };
const bin = resolve(".cache/bin");
mkdirSync(bin, { recursive: true });

function unpackFromDebian(name) {
  const work = mkdtempSync(join(bin, "../apt-"));
  const run = (command, ...args) => execFileSync(command, args, { cwd: work, stdio: "pipe" });
  try {
    try {
      run("apt-get", "download", PACKAGES[name] ?? name);
    } catch {
      // The system's package lists are missing or stale, so fetch lists of our own.
      mkdirSync(join(work, "lists/partial"), { recursive: true });
      const own = ["-o", `Dir::State::Lists=${work}/lists`, "-o", `Dir::Cache=${work}`];
      run("apt-get", ...own, "update");
      run("apt-get", ...own, "download", PACKAGES[name] ?? name);
    }
    run(
      "dpkg-deb",
      "-x",
      readdirSync(work).find((file) => file.endsWith(".deb")),
      "root",
    );
    renameSync(join(work, "root", SERVERS[name], name), join(bin, name));
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
}

for (const name of Object.keys(SERVERS).filter((each) => !existsSync(join(bin, each)))) {
  try {
    const installed = await ensureBinary({ name, version: "any" }).catch(() => undefined);
    if (installed) copyFileSync(installed, join(bin, name));
    else unpackFromDebian(name);
  } catch (error) {
    const reason = error.message.trim().split("\n").at(-1);
    console.error(
      `!!! ${name} IS NOT AVAILABLE, SO ITS TESTS ARE SKIPPED. Put it on PATH. (${reason})`,
    );
    if (process.env.CI === "true") process.exitCode = 1;
  }
}
