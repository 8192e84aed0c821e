import { randomUUID } from "node:crypto";
import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "@jest/globals";
import type { TestRun } from "../../lifecycle/test-run.js";
import { Collector } from "../../report/collector.js";
import { watchSentRequests } from "../../report/sent-requests.js";
import { type FileFindings, keyFor, prefixFor } from "./report-folder.js";

/** The findings of one test file, on their way to the reporter. */
export class ReportFile {
  private readonly collector = new Collector(watchSentRequests);
  private readonly tests: FileFindings["tests"] = {};

  constructor(private readonly folder: string) {}

  /** A retry replaces the attempt before it. */
  addTest(run: TestRun): void {
    const findings = this.collector.takeTest(run);
    const place = findings && run.place?.();
    if (place) this.tests[keyFor(place.names, place.sameNameCount)] = findings;
  }

  write(): void {
    const content: FileFindings = { tests: this.tests, outside: this.collector.takeFile() };
    const id = randomUUID();
    writeFileSync(join(this.folder, id), JSON.stringify(content));
    // One file may run in two projects at once.
    renameSync(
      join(this.folder, id),
      join(this.folder, `${prefixFor(expect.getState().testPath!)}-${id}`),
    );
  }
}
