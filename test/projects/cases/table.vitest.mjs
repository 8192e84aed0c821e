import { expect, test } from "grpc-testkit/vitest";
import { vi } from "vitest";
import register from "./register.cjs";

register(test, expect, vi);
