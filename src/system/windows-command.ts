/** Windows starts only real programs. A `.cmd` or `.bat`, such as npm's, needs cmd.exe. */
import { statSync } from "node:fs";
import { extname, resolve } from "node:path";
import { kitTypeError } from "../support/errors.js";

export interface CommandLine {
  command: string;
  args: readonly string[];
  windowsVerbatimArguments?: boolean;
}

/** Names of variables have no case on Windows. The last is the user's. */
const variable = (env: NodeJS.ProcessEnv, name: string): string | undefined =>
  Object.entries(env).findLast(([key]) => key.toUpperCase() === name)?.[1];

function findProgram(command: string, cwd: string, env: NodeJS.ProcessEnv): string | undefined {
  const endings = (variable(env, "PATHEXT") ?? ".COM;.EXE;.BAT;.CMD").toLowerCase().split(";");
  const names = endings.includes(extname(command).toLowerCase())
    ? [command]
    : endings.map((ending) => command + ending);
  const folders = /[/\\]/.test(command)
    ? [""]
    : (variable(env, "PATH") ?? "").split(";").filter(Boolean);
  return folders
    .flatMap((folder) => names.map((name) => resolve(cwd, folder.replaceAll('"', ""), name)))
    .find((path) => statSync(path, { throwIfNoEntry: false })?.isFile());
}

/**
 * Inside quotes cmd.exe acts only on `"` and `%`. A doubled quote keeps it inside, also when the
 * script hands `%*` on, and an empty slice of `%cd%` parts a `%` from any name after it.
 */
function quote(text: string): string {
  if (/[\r\n\0]/.test(text))
    throw kitTypeError("A .cmd or .bat file cannot be given an argument with a line break.");
  const escaped = text
    .replace(/(\\*)"/g, '$1$1""')
    .replace(/(\\+)$/, "$1$1")
    .replaceAll("%", "%%cd:~,%");
  return `"${escaped}"`;
}

export function commandLineFor(
  command: string,
  args: readonly string[],
  cwd: string | undefined,
  env: NodeJS.ProcessEnv,
): CommandLine {
  const program = process.platform === "win32" ? findProgram(command, cwd ?? ".", env) : undefined;
  if (!program || !/\.(?:cmd|bat)$/i.test(program)) return { command, args };
  const line = [program, ...args].map(quote).join(" ");
  return {
    command: variable(env, "COMSPEC") ?? "cmd.exe",
    args: ["/d", "/e:on", "/v:off", "/s", "/c", `"${line}"`],
    windowsVerbatimArguments: true,
  };
}
