/** The parts of Jest's global config that we read. */
export interface JestGlobalConfig {
  /** The project's root folder. */
  rootDir: string;
  /** Set by `--watch`. */
  watch?: boolean;
  /** Set by `--watchAll`. */
  watchAll?: boolean;
  /** Set by `--bail`. */
  bail?: number;
  /** Set by `--shard`. */
  shard?: unknown;
  /** Set by `-t`. */
  testNamePattern?: string;
  /** The file filter of Jest 29. */
  testPathPattern?: string;
  /** The file filters of Jest 30. */
  testPathPatterns?: { patterns?: readonly string[] };
  /** Set by `--onlyChanged`. */
  onlyChanged?: boolean;
  /** Set by `--onlyFailures`. */
  onlyFailures?: boolean;
  /** Set by `--changedSince`. */
  changedSince?: string;
  /** Set by `--lastCommit`. */
  lastCommit?: boolean;
  /** Set by `--findRelatedTests`. */
  findRelatedTests?: boolean;
  /** Set by `--runTestsByPath`. */
  runTestsByPath?: boolean;
}

/** Whether the run leaves tests out: by name, file, project, shard or what has changed. */
export function isFilteredRun(config: JestGlobalConfig): boolean {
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
