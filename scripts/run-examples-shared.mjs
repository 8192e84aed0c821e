// Runs the examples as `isolate: false` does, in one worker and in shuffled order, on both pools.
import { execFileSync } from "node:child_process";

const seed = process.env.SHUFFLE_SEED ?? "1";

for (const pool of ["forks", "threads"]) {
  const sharing = [`--pool=${pool}`, "--no-isolate", "--no-file-parallelism"];
  const order = ["--sequence.shuffle.files", "--sequence.shuffle.tests", `--sequence.seed=${seed}`];
  const args = ["node_modules/vitest/vitest.mjs", "run", "--root=examples", ...sharing, ...order];
  execFileSync(process.execPath, args, { stdio: "inherit" });
}
