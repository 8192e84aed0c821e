import { checkedPairs, type MetadataInit } from "../messages/metadata.js";
import { StubBuilder, type StubModifiers } from "../stubs/stub.js";
import { badArgument, checkOptions } from "../support/options.js";
import type { JsonRpcCall } from "./json-rpc-call.js";
import { toJsonText } from "./response-body.js";

/** A value that a JSON-RPC stub can send. `undefined` is sent as `null`. */
export type JsonRpcResult = object | string | number | boolean | null | undefined;

/** Says how a JSON-RPC mock answers the calls that match a pattern. */
export interface JsonRpcStub extends StubModifiers {
  /** Answers with a result, or with what a function returns for the parameters. */
  reply(
    result?:
      | ((params: any, call: JsonRpcCall) => JsonRpcResult | PromiseLike<JsonRpcResult>)
      | JsonRpcResult,
    options?: { headers?: MetadataInit },
  ): this;
  /** Answers with an error. `details` is another name for `data`. */
  fail(
    code: number,
    message: string,
    options?: { data?: unknown; details?: unknown; headers?: MetadataInit },
  ): this;
}

export interface Answer {
  member: "result" | "error";
  headers: [string, string][];
  json(call: JsonRpcCall): Promise<string>;
}

export class JsonRpcStubBuilder extends StubBuilder<Answer> implements JsonRpcStub {
  reply(result?: unknown, options?: { headers?: MetadataInit }): this {
    checkOptions("reply()", options, ["headers"]);
    return this.answer("result", result, options?.headers);
  }

  fail(
    code: number,
    message: string,
    options?: { data?: unknown; details?: unknown; headers?: MetadataInit },
  ): this {
    checkOptions("fail()", options, ["data", "details", "headers"]);
    if (!Number.isInteger(code))
      throw badArgument("A JSON-RPC error code", "an integer, such as -32602", code);
    if (typeof message !== "string")
      throw badArgument("A JSON-RPC error message", "a string", message);
    return this.answer(
      "error",
      { code, message, data: options?.data ?? options?.details },
      options?.headers,
    );
  }

  private answer(
    member: Answer["member"],
    value: unknown,
    headers: MetadataInit | undefined,
  ): this {
    const fixed = typeof value === "function" ? undefined : toJsonText(value ?? null);
    const make = value as (params: unknown, call: JsonRpcCall) => unknown;
    const json = async (call: JsonRpcCall): Promise<string> =>
      fixed ?? toJsonText((await make(call.params, call)) ?? null);
    return this.answerWith({ member, headers: checkedPairs(headers), json });
  }
}
