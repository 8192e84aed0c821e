// Prints the greeting that greet.json, in the working folder, sets up.
import { readFileSync } from "node:fs";

try {
  const { greeting } = JSON.parse(readFileSync("greet.json", "utf8"));
  console.log(`${greeting}, ${process.argv[2]}`);
} catch (error) {
  console.error(`cannot read greet.json: ${error.message}`);
  process.exitCode = 2;
}
