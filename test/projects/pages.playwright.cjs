// Real pages against mocks. Each test has a server of its own, so they run in parallel.
const { expect, test } = require("grpc-testkit/playwright");
const { EchoService } = require("./gen/kit_pb.js");

/** Opens a page that has a connect-web client for `baseUrl`, as `echo`. */
async function open(page, http, baseUrl) {
  const site = await http.mock({ checks: { unmatched: false } });
  site.on("GET /").reply(200, "<ul></ul>", { headers: { "content-type": "text/html" } });
  await page.goto(`${site.url}/?api=${baseUrl}`);
  await page.addScriptTag({ path: "client.js" });
}

for (const id of [1, 2, 3, 4]) {
  test(`page ${id} reads its own mock's stream as it comes`, async ({ page, rpc, http }) => {
    const mock = await rpc.mock(EchoService);
    mock.on("count", { id }).stream([{ text: `mine ${id}` }], { open: true });
    await open(page, http, mock.url);
    await page.evaluate((own) => void window.list(own), id);

    await expect(page.getByRole("listitem")).toHaveText(`mine ${id}`);
    expect(mock.address).toMatch(/^127\.0\.0\.1:/);
    await page.close();
    await expect(mock.calls[0]).toHaveGrpcCode("CANCELLED");
  });
}

test("a fixed URL is routed to a mock", async ({ page, rpc, http }) => {
  const mock = await rpc.mock(EchoService);
  mock.on("count").stream([{ text: "routed" }], { open: true });
  await page.route("http://api.test/**", (route) =>
    route.continue({ url: route.request().url().replace("http://api.test", mock.url) }),
  );
  await open(page, http, "http://api.test");
  await page.evaluate(() => void window.list(1));

  await expect(page.getByRole("listitem")).toHaveText("routed");
});

test("cors: false keeps a page out", async ({ page, rpc, http }) => {
  const mock = await rpc.mock(EchoService, { cors: false });
  await open(page, http, mock.url);
  await expect(page.evaluate(() => window.list(1))).rejects.toThrow("Failed to fetch");
});

test.fail("an unmatched call", async ({ page, rpc, http }) => {
  const mock = await rpc.mock(EchoService);
  mock.on("count", { id: 1 }).stream([]);
  await open(page, http, mock.url);
  await page.evaluate(() => window.list(2).catch(() => {}));
});
