import { type Client, Code, ConnectError } from "@connectrpc/connect";
import type { ShopService } from "../gen/shop_pb.js";

/** The race: two calls find the access token expired, and both spend the one refresh token. */
export class Session {
  protected tokens = { accessToken: "expired", refreshToken: "refresh-1" };

  constructor(private readonly shop: Client<typeof ShopService>) {}

  async search(text: string): Promise<string> {
    const { accessToken } = this.tokens;
    try {
      return (await this.shop.search({ text }, { headers: { authorization: accessToken } })).title;
    } catch (error) {
      if (ConnectError.from(error).code !== Code.Unauthenticated) throw error;
      if (accessToken === this.tokens.accessToken) await this.refresh();
      return this.search(text);
    }
  }

  protected async refresh(): Promise<void> {
    this.tokens = await this.shop.refreshToken({ refreshToken: this.tokens.refreshToken });
  }
}

/** The cure: a call that finds a refresh under way waits for that one. */
export class SharedRefreshSession extends Session {
  private refreshing: Promise<void> | undefined;

  protected override refresh(): Promise<void> {
    return (this.refreshing ??= super.refresh().finally(() => (this.refreshing = undefined)));
  }
}
