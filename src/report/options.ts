import type { Service } from "../libraries/service-types.js";
import { badArgument, checkOptions } from "../support/options.js";

/** The options of the report. */
export interface ReportOptions {
  /** The folder that the files are written to. Default `grpc-report`, in the project's root. */
  directory?: string;
  /** The least percentage of served methods that must be called, be seen to fail, and be seen to succeed. */
  thresholds?: { methods?: number; errors?: number; ok?: number };
  /**
   * Services that count even if no test has served them: a service of any generator, the path of a
   * `.proto` file, or a full name such as `users.v1.UserService` or `users.v1.UserService/GetUser`.
   */
  services?: readonly (Service | string)[];
}

export function checkReportOptions(options: ReportOptions): void {
  checkOptions("report", options, ["directory", "thresholds", "services"]);
  const { directory = ".", thresholds = {}, services = [] } = options;
  if (!Array.isArray(services) || services.some((each) => !each))
    throw badArgument(
      "report.services",
      "an array of services, .proto paths or full names",
      services,
    );
  if (typeof directory !== "string" || directory === "")
    throw badArgument("report.directory", "a path", directory);
  checkOptions("report.thresholds", thresholds, ["methods", "errors", "ok"]);
  for (const [name, value = 0] of Object.entries(thresholds))
    if (typeof value !== "number" || !(value >= 0 && value <= 100))
      throw badArgument(`report.thresholds.${name}`, "a percentage from 0 to 100", value);
}
