import { nodeDns } from "../support/node-modules.js";
import { type AnyFunction, patch, undoAll, sharedRefCounted } from "../support/patch.js";
import { setImmediate } from "../support/real-clock.js";
import { canonicalHost } from "./address.js";
import { holdsName, resolveHost } from "./address-book.js";

export const answersFor = (host: unknown): { address: string; family: 4 }[] =>
  resolveHost(canonicalHost(host)).map((address) => ({ address, family: 4 }));

/**
 * Answers for the names that we hold. grpc-js resolves a name itself before it dials, and asks for
 * a service config in a TXT record, even for `localhost`.
 */
export const hookDns: () => () => void = sharedRefCounted("dns-hook", () => {
  const undo = [
    patch(nodeDns(), "lookup", (original) => (host, ...rest) => {
      const done = rest.at(-1) as AnyFunction;
      if (!holdsName(canonicalHost(host)) || typeof done !== "function")
        return original(host, ...rest);
      const answers = answersFor(host);
      if (rest[0]?.all) setImmediate(done, null, answers);
      else setImmediate(done, null, answers[0]!.address, answers[0]!.family);
      return {};
    }),
    patch(nodeDns().promises, "lookup", (original) => (host, ...rest) => {
      if (!holdsName(canonicalHost(host))) return original(host, ...rest);
      return Promise.resolve(rest[0]?.all ? answersFor(host) : answersFor(host)[0]);
    }),
    patch(
      nodeDns().promises,
      "resolveTxt",
      (original) =>
        function (host) {
          const name = canonicalHost(host).replace(/^_grpc_config\./, "");
          if (name !== "localhost" && !holdsName(name)) return original.call(this, host);
          const error = new Error(`queryTxt ENODATA ${host}`);
          return Promise.reject(
            Object.assign(error, { code: "ENODATA", syscall: "queryTxt", hostname: host }),
          );
        },
    ),
  ];
  return undoAll(undo);
});
