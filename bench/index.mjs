// Usage: npm run bench [-- pattern]. Each measure runs in a process of its own.
import { execFileSync } from "node:child_process";
import { cpus } from "node:os";
import { MEASURES } from "./measures.mjs";

const [pattern = "", only] = process.argv.slice(2);

if (pattern === "--measure") {
  console.log(JSON.stringify(await MEASURES[Number(only)][1]()));
} else {
  console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}\n`);
  console.log("| measure | ours (µs) | peer (µs) | ratio |\n| --- | --: | --: | --: |");
  for (const [index, [name]] of MEASURES.entries()) {
    if (!new RegExp(pattern).test(name)) continue;
    const [ours, peer, ratio = ours / peer] = JSON.parse(
      execFileSync(
        process.execPath,
        ["--expose-gc", import.meta.filename, "--measure", String(index)],
        { stdio: ["ignore", "pipe", "pipe"] },
      ),
    );
    const shown = [ours, peer].map((value) => Number(value.toPrecision(3)).toLocaleString("en-US"));
    console.log(`| ${name} | ${shown.join(" | ")} | ${ratio.toPrecision(3)} |`);
  }
}
