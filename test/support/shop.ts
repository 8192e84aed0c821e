import { join } from "node:path";
import { createValidator } from "@bufbuild/protovalidate";
import { loadService } from "grpc-testkit";

export const Shop: any = loadService(join(import.meta.dirname, "shop.proto"), "shop.Shop");
export const schema = (name: string) => Shop.file.messages.find((message) => message.name === name);
export const validator = createValidator();
