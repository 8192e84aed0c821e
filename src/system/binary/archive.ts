import { posix } from "node:path";
import { gunzipSync } from "node:zlib";
import { kitError } from "../../support/errors.js";
import { lazyRequire } from "../../support/lazy-require.js";
import { MAX_BYTES } from "./download.js";

const tar = lazyRequire<typeof import("tar")>("tar");
const fflate = lazyRequire<typeof import("fflate")>("fflate");

/**
 * Throws at an entry whose path leads outside the archive. We extract only one file, to a path of our own,
 * but such an archive cannot be trusted.
 */
function refuseEscape(entry: string, target = entry): void {
  const path = posix.normalize(target.replaceAll("\\", "/"));
  if (/^(?:\/|[a-z]:|\.\.(?:\/|$))/i.test(path))
    throw kitError(`the archive's entry "${entry}" leads outside its folder`);
}

type Wanted = (path: string) => boolean;

function fromZip(archive: Buffer, wanted: Wanted): Uint8Array | undefined {
  const files = fflate().unzipSync(archive, {
    filter({ name, originalSize }) {
      refuseEscape(name);
      if (originalSize > MAX_BYTES) throw kitError(`the archive's entry "${name}" is too large`);
      return !name.endsWith("/") && wanted(name);
    },
  });
  return Object.values(files)[0];
}

function fromTar(archive: Buffer, wanted: Wanted): Promise<Uint8Array | undefined> {
  return new Promise((resolve, reject) => {
    let chunks: Buffer[] | undefined;
    const parser = new (tar().Parser)({ strict: true });
    parser.on("entry", (entry: import("tar").ReadEntry) => {
      try {
        const { path, linkpath, type } = entry;
        refuseEscape(path);
        if (linkpath)
          refuseEscape(
            path,
            type === "Link" || linkpath.startsWith("/")
              ? linkpath
              : `${posix.dirname(path)}/${linkpath}`,
          );
        if (type.endsWith("File") && wanted(path) && !chunks) {
          const parts = (chunks = [] as Buffer[]);
          entry.on("data", (chunk) => parts.push(chunk));
        }
      } catch (error) {
        reject(error);
      }
      entry.resume();
    });
    parser.on("error", reject).on("end", () => resolve(chunks && Buffer.concat(chunks)));
    parser.end(archive);
  });
}

/**
 * The executable in a `.zip`, `.tar`, `.tar.gz` or `.gz`. Anything else is taken for the executable
 * itself.
 */
export async function extractExecutable(download: Buffer, fileName: string): Promise<Uint8Array> {
  const bytes =
    download.toString("hex", 0, 2) === "1f8b"
      ? gunzipSync(download, { maxOutputLength: MAX_BYTES })
      : download;
  const isZip = bytes.toString("hex", 0, 4) === "504b0304";
  if (!isZip && bytes.toString("latin1", 257, 262) !== "ustar") return bytes;
  const seen: string[] = [];
  const wanted: Wanted = (path) => {
    seen.push(path);
    return posix.basename(path).replace(/\.exe$/, "") === fileName;
  };
  const found = isZip ? fromZip(bytes, wanted) : await fromTar(bytes, wanted);
  if (found) return found;
  throw kitError(
    `the archive has no file "${fileName}". It holds: ${seen.slice(0, 20).join(", ")}`,
  );
}
