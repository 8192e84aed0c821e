import { kitError } from "../support/errors.js";
import { sharedState } from "../support/shared-state.js";
import { type Endpoint, formatAddress, type HostPort } from "./address.js";
import { ipsOf, isNamed, isThisMachine } from "./hosts.js";
import { DEFAULT_BUFFER_SIZE, Link } from "./link.js";
import type { PipeEnd } from "./pipe.js";

export interface SocketName {
  address: string;
  port: number;
}

/** Takes the server's end of a new connection. Unix sockets have no names. */
export type Acceptor = (end: PipeEnd, names?: { local: SocketName; remote: SocketName }) => void;

/** One stretch of time in which a server listens. */
export interface ListeningPeriod {
  isOver: boolean;
}

/**
 * An in-memory address. Connections to it never reach the kernel, and are refused while no server listens.
 */
export interface Binding {
  readonly endpoint: Endpoint;
  /** For a replica, the host name that it shares. */
  readonly replicaOf?: string;
  readonly ips: readonly string[];
  readonly ipv6Only: boolean;
  readonly bufferSize: number;
  readonly link: Link;
  period?: ListeningPeriod & { accept: Acceptor };
  /** Its server has closed: dials are still refused, but anybody may bind here again. */
  isReleased: boolean;
}

/** Only on Linux is all of 127.0.0.0/8 loopback. Elsewhere, the kernel lets a dial to the rest hang. */
const HAS_WIDE_LOOPBACK = process.platform === "linux";
/** Outside the ports that the kernel hands out, so that we never hide a real server's. */
const FIRST_PORT = HAS_WIDE_LOOPBACK ? 61000 : 44000;
const PORTS = 4536;

const book = sharedState("addresses", () => ({
  /** By port or path. */
  bindings: new Map<number | string, Set<Binding>>(),
  /** The bindings that use each host name, oldest first. */
  names: new Map<string, Set<Binding>>(),
  issued: 0,
  clientPorts: 0,
}));

const keyOf = (endpoint: Endpoint): number | string => endpoint.path ?? endpoint.port;
const bindingsAtSamePort = (endpoint: Endpoint): Binding[] => [
  ...(book.bindings.get(keyOf(endpoint)) ?? []),
];

function covers(binding: Binding, ip: string): boolean {
  if (binding.ips.includes(ip)) return true;
  const wildcard = ip.includes(":")
    ? binding.ips.includes("::")
    : binding.ips.includes("0.0.0.0") || (binding.ips.includes("::") && !binding.ipv6Only);
  return wildcard && isThisMachine(ip);
}

function overlap(a: Binding, b: Binding): boolean {
  if (a.endpoint.path !== undefined) return true;
  return a.ips.some((ip) => covers(b, ip)) || b.ips.some((ip) => covers(a, ip));
}

export function unusedPort(): number {
  for (let tries = 0; tries < PORTS; tries++) {
    const port = FIRST_PORT + (book.issued++ % PORTS);
    if (!book.bindings.has(port)) return port;
  }
  throw kitError(`All ${PORTS} in-memory ports of this host are in use.`);
}

/** An address that this process has never used, so that no client has a cached connection or back-off for it. */
export function uniqueEndpoint(): Endpoint {
  if (!HAS_WIDE_LOOPBACK) return { host: "127.0.0.1", port: unusedPort() };
  const n = book.issued++;
  const host = `127.${64 + (Math.floor(n / 254 / 256) % 64)}.${Math.floor(n / 254) % 256}.${1 + (n % 254)}`;
  return { host, port: FIRST_PORT + (n % PORTS) };
}

/** Whether this is an address that the kit generates, for a server or for a name. No real server has one. */
export function isGeneratedAddress(endpoint: Endpoint): boolean {
  const second =
    endpoint.path === undefined ? /^127\.(\d+)\.\d+\.\d+$/.exec(endpoint.host)?.[1] : undefined;
  return (
    Number(second) >= 128 || (Number(second) >= 64 && (endpoint as HostPort).port >= FIRST_PORT)
  );
}

export function clientPort(): number {
  return 32768 + (book.clientPorts++ % (FIRST_PORT - 32768));
}

/** An IP address that no server has had, so that no client has a connection or a back-off for it. */
function replicaIp(name: string): string {
  const [ip] = ipsOf(`${book.issued++}.${name}`);
  const isTaken = [...book.names.values()].some((all) => [...all].some(({ ips }) => ips[0] === ip));
  return isTaken ? replicaIp(name) : ip!;
}

/** Reserves an address, or returns `undefined` if it is in use. */
export function bind(
  wanted: Endpoint,
  {
    bufferSize = DEFAULT_BUFFER_SIZE,
    ipv6Only = false,
    isReplica = false,
  }: { bufferSize?: number; ipv6Only?: boolean; isReplica?: boolean },
): Binding | undefined {
  if (bindingsOfName(wanted).some(({ replicaOf }) => !isReplica || !replicaOf)) return undefined;
  const replicaOf = isReplica ? (wanted as HostPort).host : undefined;
  const endpoint = replicaOf ? { ...(wanted as HostPort), host: replicaIp(replicaOf) } : wanted;
  const ips = endpoint.path === undefined ? ipsOf(endpoint.host) : [];
  const fresh: Binding = {
    endpoint,
    replicaOf,
    ips,
    ipv6Only,
    bufferSize,
    link: new Link(),
    isReleased: false,
  };
  const conflicts = bindingsAtSamePort(endpoint).filter((other) => overlap(fresh, other));
  if (conflicts.some((conflict) => !conflict.isReleased)) return undefined;
  // A fault belongs to the address, so it outlasts a restart of the server there.
  const before = conflicts.find(
    (conflict) => formatAddress(conflict.endpoint) === formatAddress(endpoint),
  );
  const binding = before ? { ...fresh, link: before.link } : fresh;
  const key = keyOf(endpoint);
  book.bindings.set(key, (book.bindings.get(key) ?? new Set<Binding>()).add(binding));
  const name = nameOf(binding);
  if (name) book.names.set(name, (book.names.get(name) ?? new Set<Binding>()).add(binding));
  return binding;
}

export function unbind(binding: Binding): void {
  const key = keyOf(binding.endpoint);
  const set = book.bindings.get(key);
  if (!set?.delete(binding)) return;
  if (set.size === 0) book.bindings.delete(key);
  const name = nameOf(binding) ?? "";
  const named = book.names.get(name);
  if (named?.delete(binding) && named.size === 0) book.names.delete(name);
  binding.link.heal();
}

function nameOf({ endpoint, replicaOf }: Binding): string | undefined {
  return endpoint.path === undefined && isNamed(endpoint.host) ? endpoint.host : replicaOf;
}

/** The bindings with this host name and port. */
function bindingsOfName(endpoint: Endpoint): Binding[] {
  const named = endpoint.path === undefined ? book.names.get(endpoint.host) : undefined;
  return [...(named ?? [])].filter((binding) => keyOf(binding.endpoint) === keyOf(endpoint));
}

/** What DNS answers for a host: the addresses of all its replicas, or else its one address. */
export function resolveHost(host: string): string[] {
  const named = book.names.get(host);
  return named ? [...new Set([...named].flatMap(({ ips }) => ips))] : ipsOf(host);
}

export function hasReplicasAt(host: string): boolean {
  const named = book.names.get(host);
  return named !== undefined && [...named].some(({ replicaOf }) => replicaOf);
}

export function holdsName(host: string): boolean {
  return book.names.has(host);
}

export interface Route {
  binding: Binding;
  /** The one of the host's IP addresses that leads to the binding. */
  ip?: string;
}

/** The in-memory binding that a connection to `endpoint` reaches, if there is one. */
export function route(endpoint: Endpoint, family?: 4 | 6): Route | undefined {
  const near = bindingsAtSamePort(endpoint);
  if (near.length === 0) return undefined;
  let routes: Route[] = near.map((binding) => ({ binding }));
  if (endpoint.path === undefined) {
    // The kernel takes a dial to "any address" for one to loopback.
    const host = { "0.0.0.0": "127.0.0.1", "::": "::1" }[endpoint.host] ?? endpoint.host;
    routes = resolveHost(host)
      .filter((ip) => host !== "localhost" || !family || ip.includes(":") === (family === 6))
      .flatMap((ip) => near.filter((b) => covers(b, ip)).map((binding) => ({ binding, ip })));
  }
  return routes.find(({ binding }) => !binding.isReleased) ?? routes.at(-1);
}

/** Every binding that a connection to `endpoint` may reach. Only replicas give more than one. */
export function bindingsBehind(endpoint: Endpoint): Binding[] {
  const named = bindingsOfName(endpoint);
  const found = named.length > 0 ? undefined : route(endpoint);
  return found ? [found.binding] : named;
}
