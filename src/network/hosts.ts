/** Which IP addresses and which machine a host stands for. */
import net from "node:net";
import { nodeOs } from "../support/node-modules.js";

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
