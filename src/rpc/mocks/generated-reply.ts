import type { Message } from "@bufbuild/protobuf";
import { messageAdapter } from "../../libraries/message-adapter.js";
import { fullName, type RpcMethod } from "../../libraries/method.js";
import { protobuf } from "../../libraries/protobuf-es.js";
import { copyMessage } from "../../messages/copy.js";
import { readMessage } from "../../messages/read/read.js";
import { checkIsMessage } from "../../messages/values.js";
import { kitTypeError } from "../../support/errors.js";
import { lazy } from "../../support/lazy-require.js";

/** For a stub's `generate()`. It checks `partial` now, and makes up the rest at the first call. */
export function generatedReply(method: RpcMethod, partial: unknown): () => Promise<Message> {
  const shape = method.response.shape();
  if (!shape)
    throw kitTypeError(
      `The fields of the response of ${fullName(method)} are not known. Use reply(), or give the service as loadService() returns it.`,
    );
  if (partial !== undefined) checkIsMessage("The argument of generate()", partial);
  const form = partial && readMessage(copyMessage(partial), shape, "send", messageAdapter);
  const bytes = lazy(async () => {
    const { findDescribedMethod } = await import("../../libraries/described-method.js");
    const { filledMessage } = await import("../../generate/filled-message.js");
    return filledMessage(shape, findDescribedMethod(method)?.output, form);
  });
  return async () => protobuf().fromBinary(method.desc.output, await bytes());
}
