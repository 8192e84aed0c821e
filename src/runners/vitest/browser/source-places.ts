/** Vitest maps a stack to its source files, but not a place that a failure's message names. */
import { server } from "vitest/browser";
import { runnerInfo } from "../../../lifecycle/runner-info.js";
import { Buffer } from "../../../platform/index.js";
import { framesOf } from "../../../support/call-site.js";

declare const location: { origin: string };

const PLACE = /(https?:\/\/[^\s()]+):(\d+):(\d+)/g;
const INLINE_MAP =
  /\/\/# sourceMappingURL=data:application\/json;(?:charset=utf-8;)?base64,(\S+)\s*$/;

// Taken now, before a test can replace it.
const fetchFile = fetch.bind(globalThis);

async function sourcePlace([place, url, line, column]: RegExpMatchArray): Promise<string> {
  if (!url!.startsWith(`${location.origin}/`)) return place;
  const map = INLINE_MAP.exec(await (await fetchFile(url!)).text())?.[1];
  if (!map) return place;
  const { originalPositionFor, TraceMap } = await import("@jridgewell/trace-mapping");
  const found = originalPositionFor(new TraceMap(Buffer.from(map, "base64").toString(), url), {
    line: Number(line),
    column: Number(column) - 1,
  });
  if (found.source === null) return place;
  const path = decodeURI(new URL(found.source, url).pathname).replace(/^\/@fs/, "");
  const { root } = server.config;
  const isFromRoot = !url!.includes("/@fs/") && !path.startsWith(`${root}/`);
  return `${isFromRoot ? path.slice(1) : path.replace(`${root}/`, "")}:${found.line}:${found.column + 1}`;
}

async function withSourcePlaces(text: string): Promise<string> {
  const places = await Promise.all(
    [...text.matchAll(PLACE)].map((match) => sourcePlace(match).catch(() => match[0])),
  );
  return text.replace(PLACE, () => places.shift()!);
}

export function mapPlacesInMessages(): void {
  runnerInfo.mapPlaces = async (error) => {
    const message = await withSourcePlaces(error.message);
    const frames = framesOf(error);
    // A stack starts with the message too. Only Chromium's have frames that we can tell from it.
    if (frames.length > 0)
      Reflect.set(error, "stack", [`${error.name}: ${message}`, ...frames].join("\n"));
    Reflect.set(error, "message", message);
  };
}
