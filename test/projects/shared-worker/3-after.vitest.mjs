import { expect, test } from "grpc-testkit/vitest";
import { currentState, saved } from "./state.mjs";

test("finds the state as it was", () => {
  const state = currentState();
  const places = new Set([...saved.state.keys(), ...state.keys()]);
  const changed = [...places].filter((place) => state.get(place) !== saved.state.get(place));
  expect(changed.map((place) => `${place}: ${String(state.get(place)).slice(0, 200)}`)).toEqual([]);
});
