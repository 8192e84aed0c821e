import net from "node:net";
import type { ConnectionOptions, TlsOptions } from "node:tls";
import { resolveTls, type WithTls } from "../../network/generated-tls.js";
import { nodeCrypto } from "../../support/node-modules.js";
import { badArgument, isRecord } from "../../support/options.js";
import type { ServerOptions } from "./server-options.js";

/** Checks a server's option `tls`, and makes its certificates if it asks for that. */
export async function withServerTls<Options extends ServerOptions>(
  given: Options,
): Promise<WithTls<Options>> {
  const options = await resolveTls(given);
  const tls: unknown = options?.tls;
  if (tls === undefined || (isRecord(tls) && tls.key && tls.cert)) return options;
  throw badArgument(
    'The option "tls"',
    "true, { mutual: true }, or an object with the key and cert in PEM form",
    isRecord(tls) ? Object.keys(tls) : tls,
  );
}

/**
 * The TLS options with which the kit's clients trust one of its servers: the certificate, and a name that it is valid for.
 */
export function trustFor(tls: TlsOptions, host: string): ConnectionOptions {
  const chain = [tls.cert!].flat();
  const certificate = new (nodeCrypto().X509Certificate)(chain[0]!);
  const covered = net.isIP(host) ? certificate.checkIP(host) : certificate.checkHost(host);
  const name =
    /DNS:([^,]+)/.exec(certificate.subjectAltName ?? "") ?? /CN=(.+)/.exec(certificate.subject);
  return {
    ca: [...chain, ...[tls.ca ?? []].flat()],
    allowPartialTrustChain: true,
    ...(!covered && name && { servername: name[1]!.replace("*", "any") }),
  } as ConnectionOptions;
}
