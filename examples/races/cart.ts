import { type Client, Code, ConnectError } from "@connectrpc/connect";
import type { ShopService } from "../gen/shop_pb.js";

type Shop = Client<typeof ShopService>;

/** The race: two callers read the same cart, and the second write loses the first one's item. */
export async function addItem(shop: Shop, item: string): Promise<void> {
  const { items } = await shop.getCart({});
  await shop.putCart({ items: [...items, item] });
}

/** The cure: the write names the version that was read, and starts again if that has changed. */
export async function addItemWithVersion(shop: Shop, item: string): Promise<void> {
  const { items, version } = await shop.getCart({});
  try {
    await shop.putCart({ items: [...items, item], version });
  } catch (error) {
    if (ConnectError.from(error).code !== Code.Aborted) throw error;
    await addItemWithVersion(shop, item);
  }
}
