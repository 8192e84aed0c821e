/** What workers hand to the reporter, and the reporter to the page. All of it is JSON. */

/** By method, then by code. */
export type Counts = Record<string, Record<string, number>>;

export interface Coverage {
  served: Counts;
  mocked: Counts;
}

export interface Step {
  kind: "request" | "response" | "status" | "fault";
  /** Lanes. The test's is 0. */
  from: number;
  to: number;
  /** Since the test's start. */
  ms: number;
  /** The call's number in its test. */
  call?: number;
  label: string;
  isFailure?: boolean;
  /** What selecting it shows. */
  details: [name: string, text: string][];
}

export interface Diagram {
  lanes: { name: string; note: string }[];
  steps: Step[];
  /** Steps past the bound. */
  omitted: number;
  isVirtual: boolean;
}

/** Of one test, or of what happened outside a file's tests. */
export interface ReportData extends Coverage {
  diagram?: Diagram;
}

export interface ReportedTest {
  file: string;
  name: string;
  state: "passed" | "failed";
  failure?: string;
  reportData?: ReportData;
}

export interface MethodRow {
  method: string;
  calls: number;
  codes: Record<string, number>;
  verdict: "never called" | "not implemented" | "only OK" | "";
}

export interface PageData {
  served: MethodRow[];
  mocked: MethodRow[];
  summary: string;
  /** A diagram stays text until somebody opens it. */
  tests: (Omit<ReportedTest, "reportData"> & { methods: string[]; diagram?: string })[];
}
