/**
 * A project that imports protobuf-es as an ES module would get a second copy from our `require`, which
 * costs each test file some 30 ms. So for such a project, we import Connect and protobuf-es too.
 */
import { requireBeside, requireHere } from "../../platform/index.js";
import { importedPackages, lazy } from "../../support/lazy-require.js";

const PACKAGES = [
  "@bufbuild/protobuf",
  "@bufbuild/protobuf/wkt",
  "@connectrpc/connect",
  "@connectrpc/connect/protocol",
  "@connectrpc/connect/protocol-grpc",
  "@connectrpc/connect-node",
];

// If a runner has loaded us, and not Node, an import would return the test file's mock of a package.
// @ts-expect-error Vitest and Jest add these. The CommonJS build replaces both with `undefined`.
const isLoadedByRunner = (): boolean => Boolean(import.meta.env ?? import.meta.jest);

function isWorthImporting(): boolean {
  if (isLoadedByRunner() || requireHere.resolve("@bufbuild/protobuf/wkt") in requireHere.cache)
    return false;
  // connect-node pins one version of Connect, and an import can reach only the copy beside us.
  const besideNode = requireBeside("@connectrpc/connect-node");
  return besideNode.resolve("@connectrpc/connect") === requireHere.resolve("@connectrpc/connect");
}

/** Call it once the project is known to have loaded protobuf-es, in either form. */
export const importConnectAhead: () => Promise<void> = lazy(async () => {
  if (!isWorthImporting()) return;
  const loaded = await Promise.all(PACKAGES.map((name) => import(name)));
  for (const [index, name] of PACKAGES.entries()) importedPackages.set(name, loaded[index]);
});
