/** One HTTP request and its response, between a caller and a server in the same page. */
import type { UniversalServerRequest, UniversalServerResponse } from "@connectrpc/connect/protocol";
import { statusError } from "../../libraries/connect/errors.js";
import { CANCELLED } from "../../messages/status-codes.js";
import type { ExchangeWatcher } from "../../network/exchange-tap.js";
import { BytePipe, piecesOf } from "./byte-pipe.js";

export interface PageRequest {
  httpVersion: "1.1" | "2.0";
  method: string;
  url: string;
  header: Headers;
  body: AsyncIterable<Uint8Array> | undefined;
  signal: AbortSignal | undefined;
  /** The error with which this kind of caller learns that the server has gone. */
  connectionError(): Error;
}

export interface PageResponse {
  status: number;
  header: Headers;
  body: ReadableStream<Uint8Array>;
  /** Filled in before the body ends. */
  trailer: Headers;
}

export type Answer = (request: UniversalServerRequest) => Promise<UniversalServerResponse>;

const ignore = (): void => {};

export class Exchange {
  /** Resolves when the head is sent. */
  readonly response: Promise<PageResponse>;
  /** Set for a request that is in the log. */
  watcher: ExchangeWatcher | undefined;
  isOver = false;
  private settle!: { resolve(response: PageResponse): void; reject(error: unknown): void };
  private hasHead = false;
  private readonly trailer = new Headers();
  private readonly callerLeft = new AbortController();
  private readonly toServer: BytePipe;
  private readonly fromServer: BytePipe;

  constructor(
    readonly request: PageRequest,
    bufferSize: number,
    private readonly onOver: () => void,
  ) {
    this.response = new Promise((resolve, reject) => (this.settle = { resolve, reject }));
    this.toServer = new BytePipe(bufferSize);
    this.fromServer = new BytePipe(bufferSize, () => this.cut());
    // It also drops a response that has been sent whole and not read yet, as a browser does.
    const onAbort = (): void => this.cut(request.signal!.reason);
    request.signal?.addEventListener("abort", onAbort);
    if (request.signal?.aborted) onAbort();
  }

  /** Passes the request to `answer`, and its response to the caller. It rejects only if `answer` or its body fails. */
  async run(answer: Answer): Promise<void> {
    this.sendRequest().catch((error: unknown) => this.isOver || this.cut(error));
    const { httpVersion, method, url, header } = this.request;
    const body = piecesOf(this.toServer.readable);
    const { signal } = this.callerLeft;
    try {
      const response = await answer({ httpVersion, method, url, header, body, signal });
      await this.sendResponse(response);
    } catch (error) {
      // A write fails only because the exchange was cut.
      if (this.isOver) return;
      this.cut();
      throw error;
    }
  }

  sendHead(status: number, given: Headers | undefined): void {
    if (this.hasHead || this.isOver) return;
    this.hasHead = true;
    const header = new Headers(given);
    this.watcher?.responseHead(status, Object.fromEntries(header));
    this.settle.resolve({ status, header, body: this.fromServer.readable, trailer: this.trailer });
  }

  /** Ends the exchange early. The caller gets `error`, and the handler is cancelled. */
  cut(error: unknown = this.request.connectionError()): void {
    this.settle.reject(error);
    this.fromServer.fail(error);
    if (this.isOver) return;
    this.watcher?.closed();
    this.finish();
  }

  private finish(): void {
    this.isOver = true;
    const reason = statusError(CANCELLED, "the caller has left");
    this.toServer.fail(reason);
    this.callerLeft.abort(reason);
    this.onOver();
  }

  private async sendRequest(): Promise<void> {
    for await (const piece of this.request.body ?? [])
      await this.toServer.write(piece, (sent) => this.watcher?.requestData(sent));
    this.watcher?.requestEnd();
    await this.toServer.end();
  }

  private async sendResponse({
    status,
    header,
    body,
    trailer,
  }: UniversalServerResponse): Promise<void> {
    const pieces = body?.[Symbol.asyncIterator]();
    // As in Connect's Node adapter, the handler may set headers until its first message.
    let step = await pieces?.next();
    this.sendHead(status, header);
    try {
      for (; step && !step.done; step = await pieces!.next())
        await this.fromServer.write(step.value, (sent) => this.watcher?.responseData(sent));
    } catch (error) {
      // This runs the handler's `finally`.
      pieces!.throw?.(this.callerLeft.signal.reason ?? error).catch(ignore);
      pieces!.return?.().catch(ignore);
      throw error;
    }
    if (this.isOver) return;
    trailer?.forEach((value, name) => this.trailer.append(name, value));
    this.watcher?.responseEnd(Object.fromEntries(this.trailer));
    this.finish();
    await this.fromServer.end();
  }
}
