/** The parts of Jest's global config that we read. */
export interface GlobalConfig {
  rootDir: string;
  watch?: boolean;
  watchAll?: boolean;
  bail?: number;
  shard?: unknown;
  testNamePattern?: string;
  /** Jest 29. */
  testPathPattern?: string;
  /** Jest 30. */
  testPathPatterns?: { patterns?: readonly string[] };
  onlyChanged?: boolean;
  onlyFailures?: boolean;
  changedSince?: string;
  lastCommit?: boolean;
  findRelatedTests?: boolean;
  runTestsByPath?: boolean;
}

/** Whether the run leaves tests out: by name, file, project, shard or what has changed. */
export function isFilteredRun(config: GlobalConfig): boolean {
  const filters = [
    config.shard,
    config.testNamePattern,
    config.testPathPattern,
    config.testPathPatterns?.patterns?.length,
    config.onlyChanged,
    config.onlyFailures,
    config.changedSince,
    config.lastCommit,
    config.findRelatedTests,
    config.runTestsByPath,
  ];
  // The config does not tell that projects were left out.
  return (
    filters.some(Boolean) ||
    process.argv.some((each) => /^--(?:select|ignore)-?projects/i.test(each))
  );
}
