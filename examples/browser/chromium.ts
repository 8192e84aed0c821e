import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

export const findChromium = (): string | undefined =>
  process.env
    .PATH!.split(delimiter)
    .map((folder) => join(folder, "chromium"))
    .find(existsSync);

/** The browser reaches this machine, and looks up nothing else. */
export const launchOptions = {
  executablePath: findChromium(),
  args: [
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
  ],
};
