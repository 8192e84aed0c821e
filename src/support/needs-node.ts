import { isNode } from "../platform/index.js";
import { kitError } from "./errors.js";

export const needsNode = (what: string): Error =>
  kitError(
    `${what} needs Node, but this test runs in a browser. Move the test to a project without browser mode, or use grpc-testkit/playwright.`,
  );

export function checkIsNode(what: string): void {
  if (!isNode) throw needsNode(what);
}

/** What the browser build has in place of a function that needs Node. */
export const refusingOutsideNode = (what: string) => (): never => {
  throw needsNode(what);
};
