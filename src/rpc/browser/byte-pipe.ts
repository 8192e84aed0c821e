/** One direction of an exchange in a page: a bounded buffer between a writer and a reader. */
import { turns } from "../../support/real-clock.js";

export class BytePipe {
  readonly readable: ReadableStream<Uint8Array>;
  private readonly writer: WritableStreamDefaultWriter<Uint8Array>;
  private controller!: TransformStreamDefaultController<Uint8Array>;
  private isBroken = false;

  /** `onBroken` is called after `fail`, and if the reader cancels. */
  constructor(bufferSize: number, onBroken?: () => void) {
    const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>(
      { start: (controller) => void (this.controller = controller) },
      undefined,
      new ByteLengthQueuingStrategy({ highWaterMark: bufferSize }),
    );
    this.readable = readable;
    this.writer = writable.getWriter();
    this.writer.closed.catch(() => {
      this.isBroken = true;
      onBroken?.();
    });
  }

  /**
   * Waits for room, and rejects once the pipe is broken. As on a network, each piece arrives in a task
   * of its own, and `onSent` is called before the reader can have it.
   */
  async write(piece: Uint8Array, onSent: (piece: Uint8Array) => void): Promise<void> {
    await turns(1);
    if (!this.isBroken) onSent(piece);
    await this.writer.write(piece);
  }

  end(): Promise<void> {
    return this.writer.close();
  }

  /** Drops what is buffered. The reader and the writer both get `error`. */
  fail(error: unknown): void {
    this.isBroken = true;
    this.controller.error(error);
  }
}

/** Not every browser can iterate over a stream. Connect needs `throw`. */
export function piecesOf(stream: ReadableStream<Uint8Array>): AsyncIterable<Uint8Array> {
  const reader = stream.getReader();
  const next = (): Promise<IteratorResult<Uint8Array>> => reader.read() as never;
  const stop = async (): Promise<IteratorResult<Uint8Array>> => ({ done: true, value: undefined });
  return { [Symbol.asyncIterator]: () => ({ next, throw: stop, return: stop }) };
}
