import { readFileSync, statSync } from "node:fs";
import { kitError } from "./errors.js";

/** Text in UTF-8, or in UTF-16 with the byte-order mark that editors on Windows write. */
function decodeText(bytes: Buffer, isStrict = false): string {
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)] ?? "utf-8";
  const problem = kitError("it is not text in UTF-8, nor in UTF-16 with a byte-order mark");
  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: isStrict }).decode(bytes);
  } catch {
    throw problem;
  }
  if (text.includes("\0")) throw problem;
  return text;
}

/** Reads a text file of at most `largest` bytes. Unless `isStrict`, it tolerates invalid bytes, as in an old comment. */
export function readTextFile(path: string, largest: number, isStrict = false): string {
  if (statSync(path).size > largest)
    throw kitError(`it is larger than ${largest / 2 ** 20} MiB, which is the limit`);
  return decodeText(readFileSync(path), isStrict);
}
