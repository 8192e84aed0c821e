/**
 * Loads Connect, and is the one place that names its protocol helpers. They are exported but not
 * covered by its versioning; our own transports use them so that they form headers and errors as
 * the wire does.
 */
import { requireBeside } from "../../platform/index.js";
import { kitError } from "../../support/errors.js";
import { importedPackages, lazy, lazyRequire } from "../../support/lazy-require.js";

type Protocol = typeof import("@connectrpc/connect/protocol");
type GrpcProtocol = typeof import("@connectrpc/connect/protocol-grpc");

/** connect-node pins one version of Connect, so take the copy that it has. */
const besideNode = lazy(() => requireBeside("@connectrpc/connect-node"));

const load = (path: string): any => importedPackages.get(path) ?? besideNode()(path);

function helpers<Module, Name extends keyof Module & string>(
  path: string,
  names: Name[],
): Pick<Module, Name> {
  const module = load(path) as Module;
  const missing = names.find((name) => typeof module[name] !== "function");
  if (!missing)
    return Object.fromEntries(names.map((name) => [name, module[name]])) as Pick<Module, Name>;
  throw kitError(
    `grpc-testkit does not know this version of Connect: ${path} has no ${missing}. Use Connect 2.1.2 or a later 2.x.`,
  );
}

const PROTOCOL = [
  "createMethodSerializationLookup",

  "runStreamingCall",
  "runUnaryCall",
  "transformInvokeImplementation",

  "validateReadWriteMaxBytes",
] as const;
const GRPC_PROTOCOL = [
  "codeFromHttpStatus",
  "requestHeaderWithCompression",
  "setTrailerStatus",

  "validateTrailer",
] as const;

export const connectNode: () => typeof import("@connectrpc/connect-node") = lazyRequire(
  "@connectrpc/connect-node",
);
export const connect: () => typeof import("@connectrpc/connect") = lazy(() =>
  load("@connectrpc/connect"),
);
export const protocol: () => Pick<Protocol, (typeof PROTOCOL)[number]> = lazy(() =>
  helpers<Protocol, (typeof PROTOCOL)[number]>("@connectrpc/connect/protocol", [...PROTOCOL]),
);
export const grpcProtocol: () => Pick<GrpcProtocol, (typeof GRPC_PROTOCOL)[number]> = lazy(() =>
  helpers<GrpcProtocol, (typeof GRPC_PROTOCOL)[number]>("@connectrpc/connect/protocol-grpc", [
    ...GRPC_PROTOCOL,
  ]),
);
