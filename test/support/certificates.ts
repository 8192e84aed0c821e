import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";

/** A certificate authority, and a server's and a client's certificate that it signed. */
export function makeCertificates(cwd: string) {
  const issue = (name: string, ...more: string[]) => {
    const key = [
      "-newkey",
      "ec",
      "-pkeyopt",
      "ec_paramgen_curve:P-256",
      "-nodes",
      "-keyout",
      `${name}.key`,
    ];
    execFileSync(
      "openssl",
      ["req", "-x509", ...key, "-out", `${name}.pem`, "-subj", `/CN=${name}`, ...more],
      { cwd, stdio: "pipe" },
    );
    return {
      key: readFileSync(join(cwd, `${name}.key`)),
      cert: readFileSync(join(cwd, `${name}.pem`)),
    };
  };
  const signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"];
  return {
    ca: issue("ca").cert,
    server: issue("server", ...signed, "-addext", "subjectAltName=DNS:echo.test"),
    client: issue("client", ...signed),
  };
}
