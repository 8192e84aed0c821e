import { expect, test } from "grpc-testkit/vitest";
import { vi } from "vitest";
import cases from "./cases.cjs";

for (const { name, run, timeoutMs, concurrent, needsNode } of cases(expect, vi))
  if (!needsNode) (concurrent ? test.concurrent : test)(name, run, timeoutMs);
