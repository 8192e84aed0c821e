/** The option `tls: true`. The code that makes certificates is loaded only when it is used. */
import type { TlsOptions } from "node:tls";
import { kitError } from "../support/errors.js";
import { checkChoice, checkOptions, isRecord } from "../support/options.js";

/** Asks for certificates from a throwaway certificate authority. */
export interface GeneratedTlsOptions {
  /** Also requires a certificate of each client, which is `server.clientCert`. */
  mutual: boolean;
}

/** A client's key and certificate, for mutual TLS. */
export interface ClientCertificate {
  /** The private key, in PEM form. */
  key: string;
  /** The certificate, in PEM form. */
  cert: string;
}

/** What a client needs to reach a server whose certificate the kit has made. */
export interface GeneratedTls {
  /** The certificate authority to trust, in PEM form. Reading it throws unless the server has `tls: true` or `tls: { mutual }`. */
  readonly ca: string;
  /** The certificate that the server accepts from clients. Reading it throws unless the server has `tls: { mutual: true }`. */
  readonly clientCert: ClientCertificate;
}

interface TlsChoice {
  tls?: TlsOptions | GeneratedTlsOptions | true;
  address?: string;
}

/** Options whose `tls` has its key and certificate. */
export type WithTls<Options> = Omit<Options, "tls"> & { tls?: TlsOptions };

const generated = new WeakMap<TlsOptions, Partial<GeneratedTls>>();

/** Makes the certificates that `options` ask for, if any. */
export async function resolveTls<Options extends TlsChoice>(
  options: Options,
): Promise<WithTls<Options>> {
  const asked = options?.tls === true ? { mutual: false } : options?.tls;
  if (!isRecord(asked) || !("mutual" in asked)) return options as WithTls<Options>;
  checkOptions("tls, when the kit makes the certificates,", asked, ["mutual"]);
  const isMutual = checkChoice("tls.mutual", asked.mutual, [true, false]);
  const { certificatesFor } = await import("./certificates.js");
  const { ca, server, client } = await certificatesFor(options.address);
  const tls = { ...server, ...(isMutual && { ca, requestCert: true }) };
  generated.set(tls, { ca, clientCert: isMutual ? client() : undefined });
  return { ...options, tls };
}

/** Adds `ca` and `clientCert`. They are not enumerable, so that printing or copying a server does not throw. */
export function withGeneratedTls<Server extends object>(
  server: Server,
  tls: TlsOptions | undefined,
): Server & GeneratedTls {
  const member = (name: keyof GeneratedTls, option: string): PropertyDescriptor => ({
    get() {
      const value = tls && generated.get(tls)?.[name];
      if (value) return value;
      throw kitError(`This server has no ${name}. Give it the option ${option}.`);
    },
  });
  return Object.defineProperties(server, {
    ca: member("ca", "tls: true"),
    clientCert: member("clientCert", "tls: { mutual: true }"),
  }) as never;
}
