/** The browser's form of `rpc/servers/routes-host.ts`: it puts Connect routes at an address inside the page. */
import { withLog } from "../../calls/call-log.js";
import { closableWithTranscript } from "../../calls/transcript.js";
import { watchTraffic } from "../../lifecycle/arrivals.js";
import { allowsCors } from "../../lifecycle/settings.js";
import { formatAddress, parseAddress, urlOf } from "../../network/address.js";
import { DEFAULT_BUFFER_SIZE } from "../../network/link.js";
import { needsNode } from "../../support/needs-node.js";
import { checkCount } from "../../support/options.js";
import { turns, TURNS_FOR_DELIVERY } from "../../support/real-clock.js";
import { sharedState } from "../../support/shared-state.js";
import { endpointOver } from "../clients/endpoint.js";
import type { RpcServer } from "../servers/host.js";
import { pageCarrier } from "./page-carrier.js";
import { answerFetchesTo } from "./page-fetch.js";
import { PageServer } from "./page-server.js";

type NodeHost = typeof import("../servers/routes-host.js");

const NODE_OPTIONS = ["tls", "replica", "contextValues", "fallback", "upstream", "validate"];
/** Browsers refuse to dial this port, so a call that comes after its server has closed goes nowhere. */
const BLOCKED_PORT = 1;

const issued = sharedState("page-addresses", () => ({ count: 0 }));

/** A page has imported them already. */
export const prepareLibraries: NodeHost["prepareLibraries"] = async () => {};

export const prepareOptions: NodeHost["prepareOptions"] = async (options) => {
  const name = NODE_OPTIONS.find((each) => Reflect.get(Object(options), each));
  if (name) throw needsNode(`The option "${name}"`);
  if (options?.transport === "tcp") throw needsNode('The transport "tcp"');
  return options as never;
};

function addressFrom(wanted: string | undefined): string {
  if (wanted === undefined) return `server-${++issued.count}.test:${BLOCKED_PORT}`;
  const endpoint = parseAddress(wanted);
  if (endpoint.path !== undefined) throw needsNode("A Unix socket");
  return endpoint.port === 0 ? addressFrom(undefined) : formatAddress(endpoint);
}

const nodeOnly = (name: string): PropertyDescriptor => ({
  get() {
    throw needsNode(name);
  },
});

export const startRoutes: NodeHost["startRoutes"] = async (log, routes, options, onUnknown) => {
  const { scope } = log;
  const { requestPathPrefix: prefix = "", bufferSize = DEFAULT_BUFFER_SIZE } = options;
  // A call inside the page needs no CORS, but the option must still be valid.
  allowsCors(options);
  checkCount("bufferSize", bufferSize, 1);
  const server = new PageServer(routes, log, { prefix, bufferSize, onUnknown });
  const address = addressFrom(options.address);
  scope.defer(answerFetchesTo(address, server));
  scope.defer(() => server.stop());
  watchTraffic(scope, server.traffic);
  log.address = address;

  const url = urlOf(address, false) + prefix;
  /** Set while `drain()` lets started calls arrive. A `start()` that is called meanwhile comes after that. */
  let closing: Promise<void> | undefined;
  const members = {
    ...endpointOver(pageCarrier(server, url), { scope, address, url, log }),
    stop: async (): Promise<void> => server.stop(),
    async drain(): Promise<void> {
      scope.assertOpen();
      closing = turns(TURNS_FOR_DELIVERY).then(() => {
        server.isAccepting = false;
        closing = undefined;
      });
      await closing;
      await turns(1);
      await log.openCallsEnded();
    },
    async start(): Promise<void> {
      scope.assertOpen();
      if (closing) await closing;
      server.isAccepting = true;
    },
    ...closableWithTranscript(scope),
  };
  return Object.defineProperties(withLog(members, log), {
    ca: nodeOnly("ca"),
    clientCert: nodeOnly("clientCert"),
  }) as RpcServer;
};
