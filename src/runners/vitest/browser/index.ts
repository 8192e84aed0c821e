/** `grpc-testkit/vitest` in Vitest's browser mode. */
import type { TestAPI } from "vitest";
import { createRpc } from "../../../fixtures/browser-rpc.js";
import type { Fixtures } from "../../../fixtures/fixtures.js";
import { refusingOutsideNode } from "../../../support/needs-node.js";
import { registerMatchers } from "../lifecycle.js";
import { testWith } from "../with-fixtures.js";
import { mapPlacesInMessages } from "./source-places.js";

export { expect } from "vitest";

registerMatchers();
mapPlacesInMessages();

const nodeOnly = (name: string): (() => never) => refusingOutsideNode(`The fixture "${name}"`);

export const test: TestAPI<Fixtures> = testWith({
  rpc: createRpc,
  network: nodeOnly("network"),
  clock: nodeOnly("clock"),
  http: nodeOnly("http"),
  system: nodeOnly("system"),
  nats: nodeOnly("nats"),
  victoriaMetrics: nodeOnly("victoriaMetrics"),
});

export const it: TestAPI<Fixtures> = test;
