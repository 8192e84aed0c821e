// Usage: npm run bench:bugs [-- first seed]. How many planted bugs do generated requests find?
import { isFound, search } from "./library/search.mjs";
import { BUGS } from "./library/service.mjs";

const first = Number(process.argv[2] ?? 1);
const seeds = (count) => Array.from({ length: count }, (_, index) => first + index);
const bugs = Object.keys(BUGS);

for (const seed of seeds(5)) {
  const missed = [];
  for (const bug of bugs) if (!(await isFound(bug, seed))) missed.push(bug);
  const found = `seed ${seed}: ${bugs.length - missed.length} of ${bugs.length} found`;
  console.log(missed.length > 0 ? `${found}, but not ${missed.join(", ")}` : found);
}

let alarms = 0;
for (const seed of seeds(20)) {
  const { pass, message } = await search([], seed);
  if (!pass && alarms++ === 0) console.log(message);
}
console.log(`with no bug: ${alarms} alarms on 20 seeds`);
