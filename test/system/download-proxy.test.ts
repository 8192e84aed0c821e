import { createHash } from "node:crypto";
import { once } from "node:events";
import http from "node:http";
import net from "node:net";
import { join } from "node:path";
import { writeFileSync } from "node:fs";
import { expect, test } from "grpc-testkit/vitest";
import { makeCertificates } from "../support/certificates.js";
import { ROOT } from "../support/project.js";

const TOOL = "#!/bin/sh\n";

test("a download goes through the proxy that the environment names, unless NO_PROXY spares it", async ({
  http: kit,
  system,
  onTestFinished,
}) => {
  const folder = await system.tempDir();
  const { ca, server: tls } = makeCertificates(folder);
  writeFileSync(join(folder, "trusted.pem"), ca);
  const [plain, secure] = [await kit.mock(), await kit.mock({ tls })];
  for (const origin of [plain, secure]) {
    origin.on("GET /old/tool").reply(302, "", { headers: { location: "/tool" } });
    origin.on("GET /tool").reply(200, TOOL);
    origin
      .on("GET /sums")
      .reply(
        200,
        `${"0".repeat(64)}  ./other\n${createHash("sha256").update(TOOL).digest("hex")}  ./tool\n`,
      );
  }
  const portOf = ({ address }) => Number(address.split(":")[1]);
  const seen: string[] = [];
  const proxy = http
    .createServer((request, response) => {
      seen.push(request.url!);
      http.get(plain.url + new URL(request.url!).pathname, { agent: false }, (answer) =>
        answer.pipe(response.writeHead(answer.statusCode!, answer.headers)),
      );
    })
    .on("connect", (request, socket) => {
      seen.push(`CONNECT ${request.url}`);
      socket.write("HTTP/1.1 200 OK\r\n\r\n");
      socket
        .on("error", () => {})
        .pipe(net.connect(portOf(secure), "127.0.0.1").on("error", () => {}))
        .pipe(socket);
    });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void proxy.close());
  const proxyUrl = `http://127.0.0.1:${(proxy.address() as net.AddressInfo).port}`;

  const fetchTool = async (base: string, env: object) => {
    const options = {
      name: "proxied-tool",
      version: "1",
      url: `${base}/old/tool`,
      sha256: `${base}/sums`,
      executable: "tool",
      cacheDir: await system.tempDir(),
    };
    const script = `import { ensureBinary } from "grpc-testkit"; await ensureBinary(${JSON.stringify(options)});`;
    const others = Object.fromEntries(
      Object.keys(process.env)
        .filter((name) => /proxy/i.test(name))
        .map((name) => [name, undefined]),
    );
    const variables = { ...others, NODE_EXTRA_CA_CERTS: join(folder, "trusted.pem"), ...env };
    expect(
      await system.run(process.execPath, ["--input-type=module", "-e", script], {
        cwd: ROOT,
        env: variables,
      }),
    ).toHaveExitCode(0);
    return seen.splice(0);
  };
  expect(await fetchTool("https://echo.test", { HTTPS_PROXY: proxyUrl })).toEqual(
    Array(3).fill("CONNECT echo.test:443"),
  );
  expect(await fetchTool("http://echo.test", { http_proxy: proxyUrl })).toContain(
    "http://echo.test/tool",
  );
  expect(
    await fetchTool(plain.url, { HTTP_PROXY: proxyUrl, NO_PROXY: "a.test,127.0.0.1" }),
  ).toEqual([]);
});
