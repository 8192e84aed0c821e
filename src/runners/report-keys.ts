/** How a runner's workers learn that the report is on. */

/** Jest has no way from a worker to a reporter, so the reporter names a folder in this variable. */
export const REPORT_FOLDER = "GRPC_TESTKIT_REPORT_FOLDER";

/** What Vitest's config provides to its workers if the report is on. */
export const REPORT_KEY = "__GRPC_TESTKIT_REPORT__";
