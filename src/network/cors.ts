import type { IncomingHttpHeaders } from "node:http";
import { isRecord } from "../support/options.js";
import type { AnyFunction } from "../support/patch.js";
import type { NodeRequest, NodeResponse } from "./http-server.js";

type Handler = (request: NodeRequest, response: NodeResponse) => void;

export const isPreflight = (method: string | undefined, headers: IncomingHttpHeaders): boolean =>
  method === "OPTIONS" && headers["access-control-request-method"] !== undefined;

/** Adds "origin" to the handler's own `Vary`, whether that is set already or is among the arguments of `writeHead`. */
function varyingByOrigin(response: NodeResponse, args: unknown[]): unknown[] {
  const withOrigin = (value: unknown): string =>
    /(?:^|,)\s*(?:origin|\*)\s*(?:,|$)/i.test(String(value)) ? String(value) : `${value}, origin`;
  response.setHeader("vary", withOrigin(response.getHeader("vary") ?? "origin"));
  const changed = ([name, value]: [string, unknown]): [string, unknown] => [
    name,
    name.toLowerCase() === "vary" ? withOrigin(value) : value,
  ];
  return args.map((arg) =>
    isRecord(arg) ? Object.fromEntries(Object.entries(arg).map(changed)) : arg,
  );
}

/** Lets a page of any origin call `handler`, with credentials, and read all of the response. */
export function withCors(handler: Handler): Handler {
  return (request, response) => {
    const { headers } = request;
    if (headers.origin !== undefined) {
      response.setHeader("access-control-allow-origin", headers.origin);
      response.setHeader("access-control-allow-credentials", "true");
      response.setHeader("vary", "origin");
    }
    if (isPreflight(request.method, headers)) {
      response.setHeader("access-control-allow-methods", headers["access-control-request-method"]!);
      response.setHeader(
        "access-control-allow-headers",
        headers["access-control-request-headers"] ?? "",
      );
      response.setHeader("access-control-allow-private-network", "true");
      response.statusCode = 204;
      response.end();
      return;
    }
    // With credentials, a browser takes "*" for a header's name, so each is listed.
    const writeHead = response.writeHead as AnyFunction;
    response.writeHead = (status: number, ...rest: unknown[]) => {
      const given = Object.keys(rest.find(isRecord) ?? {});
      const names = [...response.getHeaderNames(), ...given].filter(
        (name) => !/^(?:access-control-|:)/.test(name),
      );
      if (headers.origin !== undefined)
        response.setHeader("access-control-expose-headers", names.join(", "));
      if (headers.origin === undefined) return writeHead.call(response, status, ...rest);
      return writeHead.call(response, status, ...varyingByOrigin(response, rest));
    };
    handler(request, response);
  };
}
