/** Writes the report in the main process of either runner. */
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { clip } from "../support/text.js";
import {
  listedCoverage,
  printTable,
  rowsOf,
  sumCoverage,
  summarise,
  unmetThresholds,
} from "./coverage.js";
import type { ReportData, PageData, ReportedTest } from "./data.js";
import type { ReportOptions } from "./options.js";

export interface Run {
  root: string;
  tests: ReportedTest[];
  outsideTests: ReportData[];
  /** Set if the run has left tests out. Only a whole run can be held to a threshold. */
  part: "one shard" | "a filtered run" | undefined;
  /** The option `services`, as names. */
  listed: readonly string[];
}

const MAX_FAILURE_LENGTH = 3000;

const asset = (name: string): string =>
  readFileSync(new URL(`../page/${name}`, import.meta.url), "utf8");

function pageOf(data: PageData): string {
  // With no "<" in it, the data cannot end its element.
  const json = JSON.stringify(data).replaceAll("<", "\\u003c");
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<title>gRPC report</title>
<style>${asset("page.css")}</style>
<body>
<noscript>This report needs JavaScript. The counts are also in coverage.json.</noscript>
<script type="application/json" id="data">${json}</script>
<script>${asset("page.js")}</script>
</body>
</html>
`;
}

function pageTest({ reportData, failure, ...test }: ReportedTest): PageData["tests"][number] {
  const called = (["served", "mocked"] as const).flatMap((side) =>
    Object.entries(reportData?.[side] ?? {}).flatMap(([method, codes]) =>
      Object.keys(codes).length > 0 ? [`${side} ${method}`] : [],
    ),
  );
  return {
    ...test,
    failure: failure && clip(stripVTControlCharacters(failure), MAX_FAILURE_LENGTH),
    methods: called,
    diagram: reportData?.diagram && JSON.stringify(reportData.diagram),
  };
}

/** Writes the files. Returns the text for the terminal, and that of each unmet threshold. */
export function writeReport(
  { root, tests, outsideTests, part, listed }: Run,
  options: ReportOptions,
): { text: string; unmet: string[] } {
  const seen = sumCoverage([
    ...outsideTests,
    ...tests.flatMap(({ reportData }) => reportData ?? []),
  ]);
  const coverage = sumCoverage([seen, listedCoverage(listed, seen.served)]);
  const served = rowsOf(coverage.served);
  const summary = summarise(served);
  const directory = resolve(root, options.directory ?? "grpc-report");
  const page = join(directory, "index.html");
  const inOrder = tests.toSorted((a, b) => Number(a.file > b.file) - Number(a.file < b.file));
  mkdirSync(directory, { recursive: true });
  writeFileSync(
    join(directory, "coverage.json"),
    `${JSON.stringify({ version: 1, ...coverage }, undefined, 2)}\n`,
  );
  writeFileSync(
    page,
    pageOf({ served, mocked: rowsOf(coverage.mocked), summary, tests: inOrder.map(pageTest) }),
  );
  const lines = [
    "gRPC coverage",
    ...(served.length > 0 ? [printTable(served)] : []),
    summary,
    ...(part && options.thresholds ? [`This is ${part}, so the thresholds are not checked.`] : []),
    `Report: ${page}`,
  ];
  return {
    text: `\n${lines.join("\n")}\n`,
    unmet: part ? [] : unmetThresholds(served, options.thresholds),
  };
}
