/** One open call to the provider, driven step by step. */
import { abortHard } from "../../../libraries/connect/hard-cancel.js";
import { streamsRequests } from "../../../libraries/method.js";
import type { WaitLimit } from "../../../lifecycle/wait-limit.js";
import { Signal } from "../../../support/signal.js";
import { Queue } from "../../../support/queue.js";
import {
  type ByteCall,
  type CallEnd,
  callInBytes,
  type HeaderPairs,
} from "../../clients/byte-calls.js";
import type { RawTransport } from "../../clients/raw-transport.js";

export class ProviderCall {
  headers: HeaderPairs | undefined;
  readonly responses: Uint8Array[] = [];
  /** Unset until the call has a status. It stays unset if we leave first. */
  end: CallEnd | undefined;
  private readonly outgoing = new Queue<Uint8Array | "end">();
  private readonly leaving = new AbortController();
  private readonly changed = new Signal();
  private readonly reading: Promise<void>;

  /** It reads at most `mostResponses`, since a stream may be endless. */
  constructor(
    rawTransport: RawTransport,
    private readonly method: ByteCall["method"],
    metadata: HeaderPairs,
    private readonly mostResponses: number,
  ) {
    const onHeaders = (headers: HeaderPairs): void => {
      this.headers = headers;
      this.changed.notify();
    };
    const { signal } = this.leaving;
    this.reading = this.read(
      callInBytes(rawTransport, { method, metadata, requests: this.requests(), signal, onHeaders }),
    );
  }

  send(request: Uint8Array | "end"): void {
    this.outgoing.push(request);
    this.changed.notify();
  }

  /** Waits until `isSo`, the call's end, or the limit. */
  async until(isSo: () => boolean, limit: WaitLimit): Promise<void> {
    while (!isSo() && !this.end && !limit.isOver) await limit.race(this.changed.wait());
  }

  async leave(): Promise<void> {
    abortHard(this.leaving);
    this.changed.notify();
    await this.reading;
  }

  private async *requests(): AsyncGenerator<Uint8Array> {
    while (!this.leaving.signal.aborted) {
      const request = this.outgoing.shift();
      if (request === "end") return;
      if (request === undefined) await this.changed.wait();
      else yield request;
      if (request && !streamsRequests(this.method.kind)) return;
    }
  }

  private async read(stream: AsyncGenerator<Uint8Array, CallEnd>): Promise<void> {
    while (this.responses.length < this.mostResponses) {
      const step = await stream.next();
      if (!step.done) this.responses.push(step.value);
      else if (!this.leaving.signal.aborted) this.end = step.value;
      this.changed.notify();
      if (step.done) return;
    }
  }
}
