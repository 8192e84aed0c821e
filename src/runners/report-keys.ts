/** How a runner's main process tells its workers about the run. */

/** Jest has no way from a worker to a reporter, so the reporter names a folder in this variable. */
export const REPORT_FOLDER = "GRPC_TESTKIT_REPORT_FOLDER";

/** What Vitest's config provides to its workers if the report is on. */
export const REPORT_KEY = "__GRPC_TESTKIT_REPORT__";

/** The folder in which a run's workers leave notes on recordings: Jest's variable, and Vitest's key. */
export const RUN_FOLDER_VARIABLE = "GRPC_TESTKIT_RUN_FOLDER";
export const RUN_FOLDER_KEY = "__GRPC_TESTKIT_RUN_FOLDER__";
