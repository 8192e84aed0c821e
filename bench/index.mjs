// Usage: npm run bench [-- pattern]. Each measure runs in a process of its own.
import { execFileSync } from "node:child_process";
import { cpus } from "node:os";
import { MEASURES } from "./measures.mjs";

const [pattern = "", only] = process.argv.slice(2);

function withUnit(value, unit) {
  const [scale, name] = unit
    ? [1, unit]
    : value >= 1e6
      ? [1e6, "s"]
      : value >= 1e3
        ? [1e3, "ms"]
        : [1, "µs"];
  return `${Number((value / scale).toPrecision(3)).toLocaleString("en-US")} ${name}`;
}

if (pattern === "--measure") {
  console.log(JSON.stringify(await MEASURES[Number(only)][1]()));
} else {
  console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}\n`);
  console.log("| measure | ours | peer | ratio |\n| --- | --: | --: | --: |");
  for (const [index, [name, , unit]] of MEASURES.entries()) {
    if (!new RegExp(pattern).test(name)) continue;
    const [ours, peer, ratio = ours / peer] = JSON.parse(
      execFileSync(
        process.execPath,
        ["--expose-gc", import.meta.filename, "--measure", String(index)],
        { stdio: ["ignore", "pipe", "pipe"] },
      ),
    );
    const shown = [ours, peer].map((value) => withUnit(value, unit));
    console.log(`| ${name} | ${shown.join(" | ")} | ${ratio.toPrecision(3)} |`);
  }
}
