import { Buffer } from "../../../platform/index.js";

/** gRPC-Web as text: the same body in base64, as PROTOCOL-WEB.md of the gRPC project specifies. */
const TEXT_TYPE = /^application\/grpc-web-text/i;

export const isWebText = (contentType: unknown): boolean => TEXT_TYPE.test(String(contentType));

export const asBinaryType = (contentType: string): string =>
  contentType.replace(TEXT_TYPE, "application/grpc-web");

export const asTextType = (contentType: string): string =>
  contentType.replace(/^application\/grpc-web(?!-)/i, "application/grpc-web-text");

/** Decodes a body piece by piece. A sender pads whenever it flushes, so padding may stand in the middle. */
export class Base64Decoder {
  /** False once the body has had something that is not base64. */
  isValid = true;
  /** The start of a group of four characters. */
  private rest = "";

  get hasPart(): boolean {
    return this.rest !== "";
  }

  add(piece: Uint8Array): Buffer {
    const text = this.rest + Buffer.from(piece).toString("latin1");
    const end = text.length - (text.length % 4);
    this.rest = text.slice(end);
    const runs = text.slice(0, end).split(/(?<==)(?!=)/);
    this.isValid &&= runs.every((run) => run.length % 4 === 0 && /^[A-Za-z\d+/]*={0,2}$/.test(run));
    return Buffer.concat(this.isValid ? runs.map((run) => Buffer.from(run, "base64")) : []);
  }
}
