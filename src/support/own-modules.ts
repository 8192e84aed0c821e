import { isUserFrame } from "./call-site.js";

/** Whether a file is the project's own: not Node's, not an installed package's, and not the kit's. */
export const isOwnFile = (path: string): boolean =>
  /^(?:file:|[/\\]|[a-z]:[/\\])/i.test(path) && !path.endsWith(".node") && isUserFrame(path);

/** Hides the project's own modules from `require`. Returns a function that brings them back, and drops the newer ones. */
export function hideOwnRequires(cache: NodeJS.Require["cache"]): () => void {
  const takeOut = (): [string, NodeJS.Module | undefined][] => {
    const own = Object.entries(cache).filter(([path]) => isOwnFile(path));
    for (const [path] of own) delete cache[path];
    return own;
  };
  const before = takeOut();
  return () => {
    takeOut();
    Object.assign(cache, Object.fromEntries(before));
  };
}
