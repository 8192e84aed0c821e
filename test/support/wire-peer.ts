import { once } from "node:events";
import http2 from "node:http2";

/** A unary gRPC call in bare bytes, which tells the kit of no schema. */
export async function callInBytes(
  url: string,
  path: string,
  request: Uint8Array = new Uint8Array(),
) {
  const session = http2.connect(url);
  try {
    const stream = session.request({
      ":method": "POST",
      ":path": path,
      "content-type": "application/grpc",
      te: "trailers",
    });
    const head = Buffer.alloc(5);
    head.writeUInt32BE(request.length, 1);
    const chunks: Buffer[] = [];
    stream.on("data", (chunk) => chunks.push(chunk)).end(Buffer.concat([head, request]));
    await once(stream, "close");
    const body = Buffer.concat(chunks);
    if (body.length === 0) throw new Error("The call gave no message.");
    return new Uint8Array(body.subarray(5));
  } finally {
    session.close();
  }
}
