import { kitError } from "../support/errors.js";
import { sharedState } from "../support/shared-state.js";
import {
  type Endpoint,
  formatAddress,
  type HostPort,
  ipsOf,
  isNamed,
  isThisMachine,
} from "./address.js";
import { Link } from "./link.js";
import type { PipeEnd } from "./pipe.js";

const DEFAULT_BUFFER_SIZE = 1024 * 1024;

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
  /** How many bindings use each host name. */
  names: new Map<string, number>(),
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

/** Reserves an address, or returns `undefined` if it is in use. */
export function bind(
  endpoint: Endpoint,
  {
    bufferSize = DEFAULT_BUFFER_SIZE,
    ipv6Only = false,
  }: { bufferSize?: number; ipv6Only?: boolean },
): Binding | undefined {
  const ips = endpoint.path === undefined ? ipsOf(endpoint.host) : [];
  const fresh: Binding = {
    endpoint,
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
  countName(endpoint, 1);
  return binding;
}

export function unbind(binding: Binding): void {
  const key = keyOf(binding.endpoint);
  const set = book.bindings.get(key);
  if (!set?.delete(binding)) return;
  if (set.size === 0) book.bindings.delete(key);
  countName(binding.endpoint, -1);

  binding.link.heal();
}

function countName(endpoint: Endpoint, change: number): void {
  if (endpoint.path !== undefined || !isNamed(endpoint.host)) return;
  const count = (book.names.get(endpoint.host) ?? 0) + change;
  if (count > 0) book.names.set(endpoint.host, count);
  else book.names.delete(endpoint.host);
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
    routes = ipsOf(host)
      .filter((ip) => host !== "localhost" || !family || ip.includes(":") === (family === 6))
      .flatMap((ip) => near.filter((b) => covers(b, ip)).map((binding) => ({ binding, ip })));
  }
  return routes.find(({ binding }) => !binding.isReleased) ?? routes.at(-1);
}
