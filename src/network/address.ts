import net from "node:net";
import { nodeOs } from "../support/node-modules.js";
import { badArgument } from "../support/options.js";

export interface HostPort {
  host: string;
  port: number;
  path?: undefined;
}

/** A TCP address or the path of a Unix socket. */
export type Endpoint = HostPort | { path: string };

export function tryParseAddress(address: string): Endpoint | undefined {
  const path = /^(?:unix:(?:\/\/)?(.+)|([/\0].+))$/.exec(address);
  if (path) return { path: path[1] ?? path[2]! };
  const parts = /^(?:https?:\/\/)?(?:\[([\d:a-f.]+)\]|([\w.-]+)):(\d{1,5})\/?$/i.exec(address);
  if (!parts || Number(parts[3]) > 65535) return undefined;
  return { host: (parts[1] ?? parts[2]!).toLowerCase(), port: Number(parts[3]) };
}

export function parseAddress(address: unknown): Endpoint {
  const endpoint = typeof address === "string" ? tryParseAddress(address) : undefined;
  if (endpoint) return endpoint;
  throw badArgument("An address", 'a host and a port, such as "users.test:50051"', address);
}

export function formatAddress(endpoint: Endpoint): string {
  if (endpoint.path !== undefined) return `unix:${endpoint.path}`;
  return `${endpoint.host.includes(":") ? `[${endpoint.host}]` : endpoint.host}:${endpoint.port}`;
}

/** The URL for an address. Clients need a host, so a Unix socket gets `localhost`. */
export function urlOf(address: string, isSecure: boolean): string {
  return `${isSecure ? "https" : "http"}://${address.startsWith("unix:") ? "localhost" : address}`;
}

/** A host name in lower case and without a trailing dot. */
export const canonicalHost = (host: unknown): string =>
  String(host).toLowerCase().replace(/\.$/, "");

/** A host name other than `localhost`. It stands for another machine. */
export function isNamed(host: string): boolean {
  return host !== "localhost" && net.isIP(host) === 0;
}

/**
 * The IP addresses that a host stands for. A name gets one in 127.128.0.0/9, always the same, so
 * that a client which remembers it can never reach past this machine.
 */
export function ipsOf(host: string): string[] {
  if (host === "localhost") return ["127.0.0.1", "::1"];
  if (net.isIPv4(host)) return [host];
  if (host.startsWith("::ffff:") && net.isIPv4(host.slice(7))) return [host.slice(7)];
  if (net.isIPv6(host)) return [new net.SocketAddress({ address: host, family: "ipv6" }).address];
  let hash = 0x811c9dc5;
  for (const letter of host) hash = Math.imul(hash ^ letter.charCodeAt(0), 0x01000193);
  return [`127.${128 + ((hash >>> 16) & 127)}.${(hash >>> 8) & 255}.${1 + ((hash >>> 0) % 254)}`];
}

/**
 * Whether a wildcard bind takes dials to `ip`. The generated hosts from 127.64.0.0 up stand for other machines.
 */
export function isThisMachine(ip: string): boolean {
  if (ip.startsWith("127.")) return Number(ip.split(".")[1]) < 64;
  if (ip === "::1" || ip === "::" || ip === "0.0.0.0") return true;
  const cards = Object.values(nodeOs().networkInterfaces()).flat();
  return cards.some((card) => card?.address === ip);
}
