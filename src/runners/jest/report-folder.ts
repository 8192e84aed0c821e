import { createHash } from "node:crypto";
import type { ReportData } from "../../report/data.js";

export interface FileFindings {
  /** By a test's names, joined, and its turn among the tests that have them. */
  tests: Record<string, ReportData>;
  outside: ReportData;
}

export const prefixFor = (testFile: string): string =>
  createHash("sha256").update(testFile).digest("hex").slice(0, 16);
export const keyFor = (names: readonly string[], turn: number): string =>
  JSON.stringify([turn, ...names]);
