import { spawnSync } from "node:child_process";
import { accessSync, constants, statSync } from "node:fs";
import { rename, writeFile } from "node:fs/promises";
import { homedir } from "node:os";
import { delimiter, dirname, join, resolve } from "node:path";
import { asError } from "../../support/call-site.js";
import { kitError } from "../../support/errors.js";
import { badArgument, checkOptions } from "../../support/options.js";
import { extractExecutable } from "./archive.js";
import { download, isDigest, verify } from "./download.js";
import { withLock } from "./lock.js";

/** The platform and the version to download. It uses Go's names, as most release files do. */
export interface BinaryTarget {
  /** Such as `linux`, `darwin` or `windows`. */
  os: string;
  /** Such as `amd64` or `arm64`. */
  arch: string;
  /** The option `version`. */
  version: string;
}

/** A text in which `{os}`, `{arch}` and `{version}` are filled in, or a function. */
export type PerTarget = string | ((target: BinaryTarget) => string);

/** The options of `ensureBinary()`. */
export interface BinaryOptions {
  /**
   * The program's name on `PATH`. A path in `GRPC_TESTKIT_<NAME>_BIN` overrides every other source.
   */
  name: string;
  /** The version to download. */
  version: string;
  /** Of the executable, or of a `.tar.gz` or `.zip` that holds it. */
  url?: PerTarget;
  /**
   * The download's digest, digests by `os-arch`, or the URL of a checksum file. Needed with `url`.
   */
  sha256?: PerTarget | Readonly<Record<string, string>>;
  /** Default: `GRPC_TESTKIT_CACHE_DIR`, or else `grpc-testkit` in the user's cache folder. */
  cacheDir?: string;
  /** The file's name in the archive, if it is not `name`. */
  executable?: PerTarget;
  /** With these, a program on `PATH` counts only if it prints `version` when given them. */
  versionArgs?: readonly string[];
  /** How to install it by hand, for the error. */
  installHint?: string;
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

function hasVersion(path: string, { version, versionArgs }: BinaryOptions): boolean {
  if (!versionArgs) return true;
  const { stdout, stderr } = spawnSync(path, versionArgs, { encoding: "utf8", timeout: 10_000 });
  return (
    `${stdout} ${stderr}`.match(/\d+(?:\.\d+)+/g)?.includes(version.replace(/^v|-.*/g, "")) ?? false
  );
}

function fillIn(value: PerTarget, target: BinaryTarget): string {
  if (typeof value === "function") return value(target);
  return value.replace(/\{(os|arch|version)\}/g, (_, key: keyof BinaryTarget) => target[key]);
}

async function install(path: string, options: BinaryOptions, target: BinaryTarget): Promise<void> {
  const { name, sha256: given, executable = name } = options;
  if (options.url === undefined) throw kitError("no url was given");
  const url = fillIn(options.url, target);
  const sha256 =
    typeof given === "object"
      ? given[`${target.os}-${target.arch}`]
      : given && fillIn(given, target);
  if (!sha256 || !(isDigest(sha256) || /^https?:\/\//.test(sha256))) {
    throw kitError(
      `sha256 gives neither a digest nor the URL of a checksum file for ${target.os}-${target.arch}`,
    );
  }
  await withLock(join(dirname(path), "lock"), async (scratch) => {
    if (isExecutable(path)) return;
    const bytes = await download(url);
    await verify(bytes, url, sha256);
    const unfinished = join(scratch, name);
    await writeFile(unfinished, await extractExecutable(bytes, fillIn(executable, target)), {
      mode: 0o755,
      flush: true,
    });
    await rename(unfinished, path);
  });
}

export async function findBinary(options: BinaryOptions): Promise<string> {
  checkOptions("ensureBinary()", options, [
    "name",
    "version",
    "url",
    "sha256",
    "cacheDir",
    "executable",
    "versionArgs",
    "installHint",
  ]);
  for (const key of ["name", "version"] as const) {
    const value: unknown = options?.[key];
    // Both become parts of a path.
    if (typeof value !== "string" || !/^\w[\w.+-]*$/.test(value))
      throw badArgument(key, "made of letters, digits and . _ + -", value);
  }
  const { name, version } = options;
  const { env, platform, arch } = process;
  const variable = `GRPC_TESTKIT_${name.toUpperCase().replace(/\W/g, "_")}_BIN`;
  const override = env[variable];
  if (override && isExecutable(override)) return resolve(override);
  if (override)
    throw kitError(
      `${variable} is set to ${override}, which is not an executable file. Correct it, or unset it.`,
    );

  const fileName = platform === "win32" ? `${name}.exe` : name;
  const onPath = (env.PATH ?? "")
    .split(delimiter)
    .filter(Boolean)
    .map((folder) => resolve(folder, fileName))
    .filter(isExecutable);
  const usable = onPath.find((path) => hasVersion(path, options));
  if (usable) return usable;

  const target = {
    os: platform === "win32" ? "windows" : platform,
    arch: ({ x64: "amd64", ia32: "386" } as Record<string, string>)[arch] ?? arch,
    version,
  };
  const cache =
    options.cacheDir ??
    (env.GRPC_TESTKIT_CACHE_DIR ||
      join(env.XDG_CACHE_HOME || join(homedir(), ".cache"), "grpc-testkit"));
  const cached = resolve(cache, name, `${version}-${target.os}-${target.arch}`, fileName);
  try {
    if (!isExecutable(cached)) await install(cached, options, target);
    return cached;
  } catch (cause) {
    const lines = [
      `Cannot get ${name} ${version}. Tried:`,
      `  ${variable}: not set`,
      `  PATH: ${onPath.length > 0 ? `${onPath[0]} is another version` : "not there"}`,
      `  the cache: no ${cached}`,
      `  a download: ${asError(cause).message}`,
      `Install it${options.installHint ? ` (${options.installHint})` : ""} and put it on PATH, or set ${variable} to its path.`,
    ];
    throw kitError(lines.join("\n"), { cause });
  }
}
