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

/** The `host:port` that an HTTP request to this URL dials. */
export const addressOfUrl = ({ hostname, port, protocol }: URL): string =>
  `${hostname}:${port || (protocol === "https:" ? 443 : 80)}`;

/** A host name in lower case and without a trailing dot. */
export const canonicalHost = (host: unknown): string =>
  String(host).toLowerCase().replace(/\.$/, "");
