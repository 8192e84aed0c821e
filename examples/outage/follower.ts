import { join } from "node:path";
import * as grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";

const loaded: any = grpc.loadPackageDefinition(loadSync(join(import.meta.dirname, "ticker.proto")));

export const Ticker: grpc.ServiceClientConstructor = loaded.ticker.v1.Ticker;

/** Follows the prices at `address`, and leaves the reconnecting to grpc-js. Gives the way to stop. */
export function follow(address: string, onPrice: (cents: number) => void): () => void {
  const client = new Ticker(address, grpc.credentials.createInsecure());
  let call: grpc.ClientReadableStream<{ cents: number }>;
  const open = (): void => {
    call = client.follow({}, new grpc.Metadata({ waitForReady: true }));
    call.on("data", ({ cents }) => onPrice(cents));
    call.on("error", ({ code }: grpc.ServiceError) => code === grpc.status.UNAVAILABLE && open());
  };
  open();
  return () => {
    call.cancel();
    client.close();
  };
}
