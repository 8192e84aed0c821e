import { join } from "node:path";
import { expect, test } from "grpc-testkit/vitest";
import { chromium } from "playwright";
import { build } from "rolldown";
import { UserService } from "../gen/users_pb.js";
import { launchOptions } from "./chromium.js";

test.runIf(launchOptions.executablePath)(
  "a page of another origin reads a stream and an error",
  async ({ rpc, http, onTestFinished }) => {
    const users = await rpc.mock(UserService, { cors: true });
    users.on("listUsers").stream([{ name: "Ada" }, { name: "Grace" }]);
    users.on("getUser").fail("NOT_FOUND", "no user 9", { headers: { "x-source": "the mock" } });

    const { output } = await build({ input: join(import.meta.dirname, "page.ts"), write: false });
    const site = await http.mock();
    const html = '<link rel="icon" href="data:,"><script type="module" src="page.js"></script>';
    site.on("GET /").reply(200, html, { headers: { "content-type": "text/html" } });
    site
      .on("GET /page.js")
      .reply(200, output[0].code, { headers: { "content-type": "text/javascript" } });

    const browser = await chromium.launch(launchOptions);
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    await page.goto(`${site.url}/?api=${users.url}`);
    await page.getByText("no user").waitFor();

    expect(await page.locator("p").allTextContents()).toEqual([
      "Ada",
      "Grace",
      "[not_found] no user 9, says the mock",
    ]);
    expect(users.calls.map(({ method }) => method)).toEqual(["ListUsers", "GetUser"]);
  },
);
