/** Says what is wrong with the outcome of one generated call. */
import type { DescMessage, DescMethod, Message } from "@bufbuild/protobuf";
import { type RpcMethod, streamsRequests } from "../../libraries/method.js";
import { hasRules, type Violation, violationsOf } from "../../libraries/protovalidate.js";
import { outsideHandlerRun } from "../../lifecycle/failed-expects.js";
import { DATA_LOSS, describeStatus, INTERNAL, OK, UNKNOWN } from "../../messages/status-codes.js";
import type { CallEnd } from "../../rpc/clients/byte-calls.js";
import { asError, type CallSite, isError, locationOf } from "../../support/call-site.js";
import { clip } from "../../support/text.js";

export interface CallProblem {
  /** The same for like failures. */
  key: string;
  text: string;
  /** What the handler threw, or what `check` did. */
  thrown?: { by: "The handler" | "check"; error: unknown };
  /** Where a grpc-js handler passed its callback something that is no `Error`. */
  site?: CallSite;
}

/** One generated call, as `check` gets it. */
export interface GeneratedCall {
  /** As in the `.proto` file, such as `GetUser`. */
  method: string;
  /** The requests, as the service's own library has them. A unary call has one. */
  requests: any[];
  /** The responses that arrived. */
  responses: any[];
  /** The gRPC status code. Unset for a stream that was left open. */
  code: number | undefined;
}

/** What counts as a flaw, from the user's options. */
export interface Expectations {
  allowed: ReadonlySet<number>;
  validatesResponses: boolean;
  check: ((call: GeneratedCall) => unknown) | undefined;
}

const CRASHES = new Set([UNKNOWN, INTERNAL, DATA_LOSS]);

const withoutValues = (text: string): string =>
  text.replace(/(["'`]).*\1|-?\d[\d.e+]*/gs, "_").slice(0, 40);

const keyOf = ({ ruleId, field }: Violation): string =>
  `${ruleId} ${field.map(({ name }) => name ?? "")}`;

export class ProblemFinder {
  private readonly requestsHaveRules: boolean;
  private readonly responsesHaveRules: boolean;

  constructor(
    private readonly method: RpcMethod,
    private readonly desc: DescMethod,
    private readonly expectations: Expectations,
  ) {
    this.requestsHaveRules = hasRules(desc.input);
    this.responsesHaveRules = expectations.validatesResponses && hasRules(desc.output);
  }

  crash(
    end: CallEnd,
    handler: { error?: unknown; errorSite?: CallSite } = {},
  ): CallProblem | undefined {
    if (!CRASHES.has(end.code) || this.expectations.allowed.has(end.code)) return undefined;
    const { error, errorSite: site } = handler;
    const origin = isError(error) ? error : site;
    return {
      key: `${end.code} ${origin ? locationOf(origin) : withoutValues(end.message)}`,
      text: `ended with ${describeStatus(end.code, clip(end.message, 200))}`,
      thrown: isError(error) ? { by: "The handler", error } : undefined,
      site,
    };
  }

  /** Ask before the call is sent: a time that was valid then may not be once it is answered. */
  brokenRule(requests: readonly Message[]): Violation | undefined {
    return this.requestsHaveRules ? firstViolation(this.desc.input, requests) : undefined;
  }

  acceptance(
    violation: Violation | undefined,
    requests: readonly Message[],
    end: CallEnd | undefined,
  ): CallProblem | undefined {
    // A stream of requests that is still open may not have come to the bad one.
    const wasAccepted = end ? end.code === OK : !streamsRequests(this.method.kind);
    if (!violation || !wasAccepted || !this.brokenRule(requests)) return undefined;
    return { key: keyOf(violation), text: `accepted a request that breaks a rule: ${violation}` };
  }

  badResponse(responses: readonly Message[]): CallProblem | undefined {
    const violation = this.responsesHaveRules
      ? firstViolation(this.desc.output, responses)
      : undefined;
    return (
      violation && {
        key: `response ${keyOf(violation)}`,
        text: `sent a response that breaks a rule: ${violation}`,
      }
    );
  }

  async failedCheck(
    requests: readonly Uint8Array[],
    responses: readonly Uint8Array[],
    code: number | undefined,
  ): Promise<CallProblem | undefined> {
    const { check } = this.expectations;
    if (!check) return undefined;
    const { name, request, response } = this.method;
    const call = {
      method: name,
      requests: requests.map((bytes) => request.decode(bytes)),
      responses: responses.map((bytes) => response.decode(bytes)),
      code,
    };
    try {
      const result = await outsideHandlerRun(() => check(call));
      return result === false
        ? { key: "check", text: "failed the check, which returned false" }
        : undefined;
    } catch (thrown) {
      const error = asError(thrown);
      return {
        key: `check ${locationOf(error)}`,
        text: "failed the check",
        thrown: { by: "check", error },
      };
    }
  }
}

function firstViolation(schema: DescMessage, messages: readonly Message[]): Violation | undefined {
  return messages.flatMap((message) => violationsOf(schema, message))[0];
}
