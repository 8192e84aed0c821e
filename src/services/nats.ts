import type { Closable } from "../lifecycle/scope.js";
import { checkOptions } from "../support/options.js";
import type { BinaryOptions } from "../system/binary/find-binary.js";
import { startService } from "./start-service.js";

/** The options of `startNats()`. */
export interface NatsOptions {
  /** Whether JetStream is on. Default `true`. */
  jetStream?: boolean;
  /** Default: `GRPC_TESTKIT_NATS_VERSION`, or else whichever is installed. */
  version?: string;
}

/** A real NATS server on loopback. */
export interface Nats extends Closable {
  /** `nats://127.0.0.1:port`. */
  readonly url: string;
  /** Its port on 127.0.0.1. */
  readonly port: number;
}

const RELEASE = "https://github.com/nats-io/nats-server/releases/download";
const BINARY: BinaryOptions = {
  name: "nats-server",
  version: "2.10.22",
  url: ({ version, os, arch }) =>
    `${RELEASE}/v${version}/nats-server-v${version}-${os}-${arch}.${os === "windows" ? "zip" : "tar.gz"}`,
  sha256: `${RELEASE}/v{version}/SHA256SUMS`,
  installHint: "apt-get install nats-server, or brew install nats-server",
};

/** Starts a NATS server outside the fixtures. Close it when you are done. */
export async function startNats(options: NatsOptions = {}): Promise<Nats> {
  checkOptions("startNats()", options, ["jetStream", "version"]);
  return startService(
    BINARY,
    options.version ?? process.env.GRPC_TESTKIT_NATS_VERSION,
    async (program, system) => {
      const jetStream =
        options.jetStream === false ? [] : ["--jetstream", "--store_dir", await system.tempDir()];
      // With port -1 the server picks a free one itself, so nobody can take it in between.
      const { match } = await system.start(
        program,
        ["--addr", "127.0.0.1", "--port", "-1", ...jetStream],
        {
          ready: /client connections on 127\.0\.0\.1:(\d+)[^]*Server is ready/,
        },
      );
      return { url: `nats://127.0.0.1:${match[1]}`, port: Number(match[1]) };
    },
  );
}
