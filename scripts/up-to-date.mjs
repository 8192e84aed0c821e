// Lets a script skip its work if nothing that it reads has changed since it last finished.
import { createHash } from "node:crypto";
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";

const stampOf = (name) => `.cache/${name}.stamp`;

const filesIn = (path) =>
  statSync(path).isFile()
    ? [path]
    : readdirSync(path)
        .toSorted()
        .flatMap((name) => filesIn(join(path, name)));

/** Makes the next `unlessUpToDate` of this name do its work. */
export const markOutdated = (name) => rmSync(stampOf(name), { force: true });

export async function unlessUpToDate(name, { inputs, outputs }, work) {
  const hash = createHash("sha256").update(process.argv.slice(2).join(" "));
  for (const file of [...inputs, "package.json", "package-lock.json"]
    .filter(existsSync)
    .flatMap(filesIn))
    hash.update(file).update(readFileSync(file));
  const digest = hash.digest("hex");
  const stamp = stampOf(name);
  if ([stamp, ...outputs].every(existsSync) && readFileSync(stamp, "utf8") === digest) return;
  markOutdated(name);
  await work();
  mkdirSync(".cache", { recursive: true });
  writeFileSync(stamp, digest);
}
