import { test } from "grpc-testkit/vitest";
import { currentState, saved } from "./state.mjs";

test("notes the state", () => {
  saved.state = currentState();
});
