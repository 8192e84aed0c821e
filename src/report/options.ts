import { badArgument, checkOptions } from "../support/options.js";

export interface ReportOptions {
  /** Default `grpc-report`, in the project's root. */
  directory?: string;
  /** The least percentage of served methods that must be called, and that must be seen to fail. */
  thresholds?: { methods?: number; errors?: number };
}

export function checkReportOptions(options: ReportOptions): void {
  checkOptions("report", options, ["directory", "thresholds"]);
  const { directory = ".", thresholds = {} } = options;
  if (typeof directory !== "string" || directory === "")
    throw badArgument("report.directory", "a path", directory);
  checkOptions("report.thresholds", thresholds, ["methods", "errors"]);
  for (const [name, value = 0] of Object.entries(thresholds))
    if (typeof value !== "number" || !(value >= 0 && value <= 100))
      throw badArgument(`report.thresholds.${name}`, "a percentage from 0 to 100", value);
}
