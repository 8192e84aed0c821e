import { test as base } from "grpc-testkit/vitest";

/** `notices` has what the kit has printed, which would otherwise fill the output. */
export const test = base.extend<{ notices: string[] }>({
  notices: [
    // oxlint-disable-next-line no-empty-pattern
    async ({}, use) => {
      const printed: string[] = [];
      const { write } = process.stderr;
      process.stderr.write = (text: any, ...rest: any[]) =>
        String(text).startsWith("grpc-testkit: ")
          ? printed.push(text) > 0
          : write.call(process.stderr, text, ...rest);
      await use(printed);
      process.stderr.write = write;
    },
    { auto: true },
  ],
});
