import type { Client } from "@connectrpc/connect";
import type { ShopService } from "../gen/shop_pb.js";

/** The race: an older answer that comes last overwrites a newer one. */
export class SearchBox {
  shown = "";

  constructor(protected readonly shop: Client<typeof ShopService>) {}

  async type(text: string): Promise<void> {
    this.shown = (await this.shop.search({ text })).title;
  }
}

/** The cure: only the answer to the latest text is shown. */
export class LatestSearchBox extends SearchBox {
  private latest = 0;

  override async type(text: string): Promise<void> {
    const mine = ++this.latest;
    const { title } = await this.shop.search({ text });
    if (mine === this.latest) this.shown = title;
  }
}
