import { expect, test } from "grpc-testkit/vitest";
import register from "./swallowed.cjs";

register(test, expect);
