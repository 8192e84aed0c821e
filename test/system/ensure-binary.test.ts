import { createHash } from "node:crypto";
import { chmodSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { zipSync } from "fflate";
import { ensureBinary, eventually } from "grpc-testkit";
import { test as base, expect } from "grpc-testkit/vitest";
import { Header } from "tar";
import { afterEach, vi } from "vitest";

const TOOL = Buffer.from("#!/bin/sh\necho tool 1.2.3\n");
const digest = (bytes: Uint8Array) => createHash("sha256").update(bytes).digest("hex");

function tarball(...entries: object[]) {
  const blocks = entries.flatMap((entry: any) => {
    const header = new Header({
      type: "File",
      mode: 0o644,
      size: entry.linkpath ? 0 : TOOL.length,
      mtime: new Date(0),
      ...entry,
    });
    header.encode();
    return entry.linkpath ? [header.block!] : [header.block!, Buffer.concat([TOOL], 512)];
  });
  return gzipSync(Buffer.concat([...blocks, Buffer.alloc(1024)]));
}

const test = base.extend<any>({
  release: async ({ http, system }, use) => {
    const [site, cacheDir] = [await http.mock(), await system.tempDir()];
    await use((bytes: Uint8Array) => {
      site.on("GET /1.2.3/:file").reply(200, bytes);
      return {
        site,
        options: {
          name: "kit-tool",
          version: "1.2.3",
          url: `${site.url}/{version}/tool-{os}-{arch}`,
          sha256: digest(bytes),
          cacheDir,
        },
      };
    });
  },
});
afterEach(() => void vi.unstubAllEnvs());

test.for([
  ["a bare file", TOOL],
  ["a tar.gz", tarball({ path: "v1/README" }, { path: "v1/kit-tool" })],
  ["a zip", zipSync({ "v1/kit-tool": TOOL })],
] as const)("installs %s once", async ([, bytes], { release, system }) => {
  const { site, options } = release(bytes);
  const path = await ensureBinary(options);
  expect((await system.run(path)).stdout).toBe("tool 1.2.3\n");
  expect(await ensureBinary(options)).toBe(path);
  expect(site.calls.map((call) => call.path)).toEqual([
    expect.stringMatching(/^\/1.2.3\/tool-(linux|darwin)-(amd|arm)64$/),
  ]);
  expect(readdirSync(dirname(path))).toEqual(["kit-tool"]);
});

test("takes the digest from a checksum file", async ({ release }) => {
  const { site, options } = release(TOOL);
  site.on("GET /sums").reply(200, `${"0".repeat(64)}  other\r\n${digest(TOOL)} *tool\r\n`);
  const listed = { ...options, sha256: `${site.url}/sums` };
  await expect(ensureBinary(listed)).rejects.toThrow("has no checksum for tool-");
  expect(readFileSync(await ensureBinary({ ...listed, url: `${site.url}/1.2.3/tool` }))).toEqual(
    TOOL,
  );
});

test("prefers the environment, then PATH, where a version can be insisted on", async ({
  release,
  system,
}) => {
  const { site, options } = release(TOOL);
  const folder = await system.tempDir({ "kit-tool": "#!/bin/sh\necho 1.2.30", other: TOOL });
  for (const file of ["kit-tool", "other"]) chmodSync(join(folder, file), 0o755);
  vi.stubEnv("PATH", folder);
  expect(await ensureBinary(options)).toBe(join(folder, "kit-tool"));
  expect(site.calls).toEqual([]);
  expect(await ensureBinary({ ...options, versionArgs: [] })).toContain(options.cacheDir);
  vi.stubEnv("GRPC_TESTKIT_KIT_TOOL_BIN", join(folder, "other"));
  expect(await ensureBinary(options)).toBe(join(folder, "other"));
  vi.stubEnv("GRPC_TESTKIT_KIT_TOOL_BIN", folder);
  await expect(ensureBinary(options)).rejects.toThrow("which is not an executable file");
});

test.for([
  [tarball({ path: "kit-tool" }, { path: "a/../../out" }), 'entry "a/../../out" leads outside'],
  [
    tarball({ path: "link", type: "SymbolicLink", linkpath: "../out" }),
    'entry "link" leads outside',
  ],
  [zipSync({ "/out": TOOL }), 'entry "/out" leads outside'],
  [tarball({ path: "else" }), 'has no file "kit-tool". It holds: else'],
] as const)("refuses a bad archive (%#)", async ([bytes, wording], { release }) => {
  await expect(ensureBinary(release(bytes).options)).rejects.toThrow(wording);
});

test("lists what it tried, and keeps nothing that fails its checksum", async ({ release }) => {
  const { options } = release(TOOL);
  await expect(
    ensureBinary({ ...options, sha256: "0".repeat(64), installHint: "make it" }),
  ).rejects.toThrow(
    /KIT_TOOL_BIN: not set\n {2}PATH: not there\n {2}the cache: no .*\n {2}a download: .* fails its checksum.*\nInstall it \(make it\)/,
  );
  expect(readdirSync(options.cacheDir, { recursive: true })).toHaveLength(2);
  await expect(ensureBinary({ ...options, sha256: undefined })).rejects.toThrow(
    "neither a digest nor the URL",
  );
  await expect(ensureBinary({ ...options, version: "../1" })).rejects.toThrow(
    "version must be made of",
  );
});

test("many workers download once, also after one died halfway", async ({ release, system }) => {
  const { site, options } = release(TOOL);
  const args = [
    "-e",
    `require("grpc-testkit").ensureBinary(${JSON.stringify(options)}).then(console.log)`,
  ];
  site.on("GET /1.2.3/:file").once().hang();
  const doomed = await system.start(process.execPath, args);
  await eventually(() => site.calls.length === 1);
  const others = Promise.all([1, 2, 3, 4].map(() => system.run(process.execPath, args)));
  process.kill(doomed.pid, "SIGKILL");
  for (const result of await others) expect(readFileSync(result.stdout.trim())).toEqual(TOOL);
  expect(site.calls).toHaveLength(2);
});
