import { Code, ConnectError } from "@connectrpc/connect";
import type { Rpc } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { describe } from "vitest";
import { ShopService } from "../gen/shop_pb.js";
import { addItem, addItemWithVersion } from "./cart.js";
import { LatestSearchBox, SearchBox } from "./search-box.js";
import { Session, SharedRefreshSession } from "./session.js";

describe("a search box", () => {
  const typesTwice = (Box: typeof SearchBox) => async (rpc: Rpc) => {
    const shop = await rpc.mock(ShopService);
    shop.on("search").reply(({ text }) => ({ title: text }));
    const box = new Box(shop.client(ShopService));

    await Promise.all([box.type("a"), box.type("ab")]);
    expect(box.shown).toBe("ab");
  };

  test("shows a stale answer", async ({ rpc }) => {
    await expect(rpc.eachOrder(typesTwice(SearchBox))).rejects.toThrowErrorMatchingInlineSnapshot(`
      [AssertionError: The body of rpc.eachOrder() fails when the mocks answer in this order, though it passed in 1 other order:
        1. shop.v1.ShopService/Search { text: "ab" } gets { title: "ab" }
             It overtakes step 2, which came first.
        2. shop.v1.ShopService/Search { text: "a" } gets { title: "a" }

      To run only this order, pass { order: "1:c2f9" }.

      expected 'a' to be 'ab' // Object.is equality]
    `);
  });

  test("is cured by ignoring older answers", async ({ rpc }) => {
    expect(await rpc.eachOrder(typesTwice(LatestSearchBox))).toEqual({ runs: 2, complete: true });
  });
});

describe("a cart", () => {
  const addsTwo = (add: typeof addItem) => async (rpc: Rpc) => {
    let cart = { items: [] as string[], version: 1 };
    const shop = await rpc.mock(ShopService);
    shop.on("getCart").reply(() => cart);
    shop.on("putCart").reply(({ items, version }) => {
      if (version && version !== cart.version) throw new ConnectError("changed", Code.Aborted);
      return (cart = { items, version: cart.version + 1 });
    });
    const client = shop.client(ShopService);

    await Promise.all([add(client, "milk"), add(client, "tea")]);
    expect(cart.items.toSorted()).toEqual(["milk", "tea"]);
  };

  test("loses an update", async ({ rpc }) => {
    await expect(rpc.eachOrder(addsTwo(addItem))).rejects.toThrowErrorMatchingInlineSnapshot(`
      [AssertionError: The body of rpc.eachOrder() fails even when the mocks answer in the order of arrival:
        1. shop.v1.ShopService/GetCart {} gets { version: 1 }
        2. shop.v1.ShopService/GetCart {} gets { version: 1 }
        3. shop.v1.ShopService/PutCart { items: ["milk"] } gets { items: ["milk"], version: 2 }
        4. shop.v1.ShopService/PutCart { items: ["tea"] } gets { items: ["tea"], version: 3 }

      To run only this order, pass { order: "0:187d,0,0:8ece" }.

      expected [ 'tea' ] to deeply equal [ 'milk', 'tea' ]]
    `);
  });

  test("is cured by a version", async ({ rpc }) => {
    expect(await rpc.eachOrder(addsTwo(addItemWithVersion))).toEqual({ runs: 6, complete: true });
  });
});

describe("a session", () => {
  const searchesTwice = (Kind: typeof Session) => async (rpc: Rpc) => {
    const shop = await rpc.mock(ShopService);
    shop.on("refreshToken").once().reply({ accessToken: "fresh", refreshToken: "refresh-2" });
    shop.on("refreshToken").fail("PERMISSION_DENIED", "used before");
    shop.on("search").reply(({ text }, { requestHeader }) => {
      if (requestHeader.get("authorization") === "fresh") return { title: text };
      throw new ConnectError("expired", Code.Unauthenticated);
    });
    const session = new Kind(shop.client(ShopService));

    expect(await Promise.all([session.search("a"), session.search("b")])).toEqual(["a", "b"]);
  };

  test("refreshes one token twice", async ({ rpc }) => {
    await expect(rpc.eachOrder(searchesTwice(Session))).rejects.toThrowErrorMatchingInlineSnapshot(`
      [ConnectError: The body of rpc.eachOrder() fails even when the mocks answer in the order of arrival:
        1. shop.v1.ShopService/Search { text: "a" } gets UNAUTHENTICATED (16) "expired"
        2. shop.v1.ShopService/Search { text: "b" } gets UNAUTHENTICATED (16) "expired"
        3. shop.v1.ShopService/RefreshToken { refreshToken: *** } gets { accessToken: ***, refreshToken: *** }
        4. shop.v1.ShopService/RefreshToken { refreshToken: *** } gets PERMISSION_DENIED (7) "used before"
        Still held: shop.v1.ShopService/Search { text: "a" }

      To run only this order, pass { order: "0:dddf,1,0:38d4,0" }.

      [permission_denied] used before]
    `);
  });

  test("is cured by sharing the refresh", async ({ rpc }) => {
    expect(await rpc.eachOrder(searchesTwice(SharedRefreshSession))).toMatchObject({
      complete: true,
    });
  });
});
