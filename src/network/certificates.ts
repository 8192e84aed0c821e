/** Makes a throwaway certificate authority, and the certificates that it signs. Nothing here is added to the process's trust. */
import { generateKeyPair, randomBytes, sign } from "node:crypto";
import net from "node:net";
import { promisify } from "node:util";
import { lazy, lazyRequire } from "../support/lazy-require.js";
import { wallClock } from "../support/real-clock.js";
import { sharedState } from "../support/shared-state.js";
import { formatAddress, parseAddress } from "./address.js";
import type { ClientCertificate } from "./generated-tls.js";

const forge = lazyRequire<typeof import("node-forge")>("node-forge");

const DAY_MS = 86_400_000;
const [DNS_NAME, IP_ADDRESS] = [2, 7];

interface Certificates {
  ca: string;
  server: ClientCertificate;
  client(): ClientCertificate;
}

const state = sharedState("certificates", () => ({
  /** An RSA key takes long to make, so every certificate has the same one. Their names tell authorities apart. */
  key: undefined as Promise<string> | undefined,
  byAddress: new Map<string, Certificates>(),
}));

async function newKey(): Promise<string> {
  const { privateKey } = await promisify(generateKeyPair)("rsa", { modulusLength: 2048 });
  return String(privateKey.export({ type: "pkcs8", format: "pem" }));
}

function issue(key: string, subject: string, issuer: string, extensions: object[]): string {
  const { asn1, pki } = forge();
  const certificate = pki.createCertificate();
  const { n, e } = pki.privateKeyFromPem(key);
  certificate.publicKey = pki.setRsaPublicKey(n, e);
  // The first byte keeps the number positive.
  certificate.serialNumber = `01${randomBytes(15).toString("hex")}`;
  // TLS checks these against the real clock, whatever a test has done to `Date`.
  certificate.validity.notBefore = new Date(wallClock() - DAY_MS);
  certificate.validity.notAfter = new Date(wallClock() + 30 * DAY_MS);
  certificate.setSubject([{ name: "commonName", value: subject }]);
  certificate.setIssuer([{ name: "commonName", value: issuer }]);
  certificate.setExtensions(extensions);
  // Node signs, since forge's own `sign` takes a tenth of a second.
  certificate.signatureOid = certificate.siginfo.algorithmOid = pki.oids.sha256WithRSAEncryption!;
  const [signedPart] = pki.certificateToAsn1(certificate).value as [ReturnType<typeof asn1.create>];
  const bytes = Buffer.from(asn1.toDer(signedPart).getBytes(), "binary");
  certificate.signature = sign("sha256", bytes, key).toString("binary");
  return pki.certificateToPem(certificate).replaceAll("\r\n", "\n");
}

function newCertificates(hosts: readonly string[], key: string): Certificates {
  const authority = `grpc-testkit CA ${randomBytes(8).toString("hex")}`;
  const leaf = (name: string, ...extensions: object[]): ClientCertificate => ({
    key,
    cert: issue(key, name, authority, extensions),
  });
  const altNames = hosts.map((host) =>
    net.isIP(host) ? { type: IP_ADDRESS, ip: host } : { type: DNS_NAME, value: host },
  );
  return {
    ca: issue(key, authority, authority, [
      { name: "basicConstraints", cA: true, critical: true },
      { name: "keyUsage", keyCertSign: true, critical: true },
    ]),
    server: leaf(
      "grpc-testkit server",
      { name: "extKeyUsage", serverAuth: true },
      { name: "subjectAltName", altNames },
    ),
    client: lazy(() => leaf("grpc-testkit client", { name: "extKeyUsage", clientAuth: true })),
  };
}

const THIS_MACHINE = ["localhost", "127.0.0.1", "::1"];

/** Servers at one chosen address get the same certificates, so that one client trusts every replica, and in every test. */
export async function certificatesFor(address: string | undefined): Promise<Certificates> {
  const endpoint = address === undefined ? undefined : parseAddress(address);
  const key = await (state.key ??= newKey());
  if (!endpoint) return newCertificates(THIS_MACHINE, key);
  const isLocal =
    endpoint.path !== undefined || [...THIS_MACHINE, "0.0.0.0", "::"].includes(endpoint.host);
  const hosts = isLocal ? THIS_MACHINE : [endpoint.host];
  if (endpoint.path === undefined && endpoint.port === 0) return newCertificates(hosts, key);
  const name = formatAddress(endpoint);
  if (!state.byAddress.has(name)) state.byAddress.set(name, newCertificates(hosts, key));
  return state.byAddress.get(name)!;
}
