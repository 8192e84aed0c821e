import type { DescFile } from "@bufbuild/protobuf";

/** By the file's descriptor. */
export const skippedByFile: WeakMap<object, string[]> = new WeakMap();

/** The options that a file read from `.proto` had to do without, as when their import is missing. */
export const skippedOptions = (file: DescFile): readonly string[] =>
  skippedByFile.get(file.proto) ?? [];
