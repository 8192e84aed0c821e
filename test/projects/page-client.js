import { createClient } from "@connectrpc/connect";
import { createGrpcWebTransport } from "@connectrpc/connect-web";
import { EchoService } from "../support/gen/kit_pb.js";

const baseUrl = new URLSearchParams(location.search).get("api");
const echo = createClient(EchoService, createGrpcWebTransport({ baseUrl }));

window.list = async (id) => {
  for await (const { text } of echo.count({ id }))
    document
      .querySelector("ul")
      .append(Object.assign(document.createElement("li"), { textContent: text }));
};
