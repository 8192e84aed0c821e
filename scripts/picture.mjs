// Makes the README's picture from the report of the examples.
import { spawnSync } from "node:child_process";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright";

const files = ["orders/", "users/users", "nest/"];
spawnSync("npx", ["vitest", "run", "--root", "examples", ...files], { stdio: "inherit" });

const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium",
  args: ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"],
});
const page = await browser.newPage({ viewport: { width: 1000, height: 600 } });
await page.goto(pathToFileURL(resolve("examples/grpc-report/index.html")).href);
const tests = await page.locator("#data").evaluate((data) => JSON.parse(data.textContent).tests);
const lanes = ({ diagram }) => (diagram ? JSON.parse(diagram).lanes.length : 0);
const [richest] = tests.toSorted((a, b) => lanes(b) - lanes(a));
const view = page.locator("details", { hasText: richest.name }).first();
await view.locator("summary").click();
await view.locator(".step").first().click();
await page.addStyleTag({ content: "details:not([open]), section + p { display: none }" });
await page.mouse.move(0, 0);
await page.screenshot({ path: "docs/report.png", fullPage: true });
await browser.close();
