// Only Linux runs here. These run the other platforms' branches, in a process that claims to be one.
import { chmodSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "grpc-testkit/vitest";
import { ROOT } from "../support/project.js";

function runAs(system, platform: string, script: string, env = {}) {
  const prelude = `Object.defineProperty(process, "platform", { value: "${platform}" }); const kit = await import("grpc-testkit");`;
  return system.run(process.execPath, ["--input-type=module", "-e", prelude + script], {
    cwd: ROOT,
    env,
  });
}

test("on Windows a .cmd goes through cmd.exe with its arguments as text, and an ended tree is no error", async ({
  system,
}) => {
  const folder = await system.tempDir({
    "npm.cmd": "",
    "cmd.exe": '#!/bin/sh\nprintf "%s\\n" "$@"',
    taskkill: '#!/bin/sh\necho "$@" >> "${0%/*}/killed"\nexit 128',
  });
  for (const program of ["cmd.exe", "taskkill"]) chmodSync(join(folder, program), 0o755);
  const script = `const system = kit.createSystem();
    const { stdout } = await system.run("npm", ['a "b" & c', "%PATH%", "d\\\\"]);
    const refused = await system.run("npm", ["a\\nb"]).catch((error) => error.message);
    await system.start("/bin/sh", ["-c", "echo up; /bin/sleep 0.2"], { ready: /up/ });
    await system.close();
    console.log(JSON.stringify([stdout, refused]));`;
  const result = await runAs(system, "win32", script, {
    PATH: folder,
    ComSpec: join(folder, "cmd.exe"),
  });
  expect(result).toHaveExitCode(0);
  expect(JSON.parse(result.stdout)).toEqual([
    `/d\n/e:on\n/v:off\n/s\n/c\n""${folder}/npm.cmd" "a ""b"" & c" "%%cd:~,%PATH%%cd:~,%" "d\\\\""\n`,
    expect.stringContaining("a line break"),
  ]);
  expect(readFileSync(join(folder, "killed"), "utf8")).toContain("/t /f");
});

test("on macOS every address is on 127.0.0.1, where a dial to a closed one is refused", async ({
  system,
}) => {
  const script = `const http = kit.createHttp();
    const addresses = [(await http.mock()).address, (await http.mock()).address];
    await http.close();
    console.log(addresses.join());`;
  expect((await runAs(system, "darwin", script)).stdout.trim()).toBe(
    "127.0.0.1:44000,127.0.0.1:44001",
  );
});
