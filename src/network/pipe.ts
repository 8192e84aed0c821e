import { Queue } from "../support/queue.js";
import { setImmediate } from "../support/real-clock.js";
import { FrameSplitter, startsHttp2 } from "./frames.js";
import type { Direction, Link } from "./link.js";

export type PipeError = "EPIPE" | "ECONNRESET" | "ECANCELED";

export interface PipeReader {
  /** The most that it takes in one read, if it has a buffer of its own. */
  room(): number | undefined;
  data(bytes: Buffer): void;
  end(): void;
  reset(): void;
}

interface Packet {
  content: Buffer | "FIN" | "RST";
  /** False while latency still holds it back. */
  due: boolean;
}

interface Write {
  /** What has not entered the peer's buffer yet. A shutdown is a write of "FIN". */
  rest: Buffer | "FIN";
  done(error?: PipeError): void;
  /** From Node's HTTP/2 or TLS, which stop reading until it is done. */
  isNative?: boolean;
}

/** The most that one read returns, as in libuv. */
const READ_SIZE = 64 * 1024;
/** What Linux lets the two buffers of one direction grow to. */
const GROWN_SIZE = 10 * 1024 * 1024;

/**
 * One end of a full-duplex pipe that behaves as a TCP connection does on Linux.
 *
 * Invariants: `buffered` counts the bytes that this end has accepted and not read, and never exceeds `capacity`;
 * a write finishes only when the peer has accepted all of it; a reader is called only from a turn of the event loop
 * of its own, never from inside a write, because Node's HTTP/2 aborts when it is re-entered.
 */
export class PipeEnd {
  reader: PipeReader | undefined;
  bytesWritten = 0;
  closed = false;
  /** Set once the client has opened plaintext HTTP/2. */
  frames: FrameSplitter | undefined;
  /** We cannot see the frames inside TLS, so there each write is a read of its own. */
  private readsTls = false;
  private readonly inbound: Direction;
  private peer!: PipeEnd;
  private inbox = new Queue<Packet>();
  private buffered = 0;
  private readonly writes = new Queue<Write>();
  private reading = false;
  private scheduled = false;
  private sentFin = false;
  private resetPacket: Packet | undefined;
  /** The kernel reports a reset once; after that, reads end and writes get EPIPE. */
  private resetUnreported = false;

  private constructor(
    private readonly link: Link,
    private capacity: number,
    private readonly side: "client" | "server",
  ) {
    this.inbound = side === "server" ? "toServer" : "fromServer";
  }

  static pair(link: Link, capacity: number): { client: PipeEnd; server: PipeEnd } {
    const client = new PipeEnd(link, capacity, "client");
    const server = new PipeEnd(link, capacity, "server");
    client.peer = server;
    server.peer = client;
    link.ends.add(client).add(server);
    return { client, server };
  }

  get isSilentClient(): boolean {
    return this.side === "client" && this.bytesWritten === 0;
  }

  /**
   * Takes over `bytes`. Calls `done` at once if they fit, and otherwise when the reader made room.
   */
  write(bytes: Buffer, done: Write["done"], isNative = false): void {
    if (this.isSilentClient && startsHttp2(bytes)) {
      this.frames = new FrameSplitter(false);
      this.peer.frames = new FrameSplitter(true);
    }
    this.peer.readsTls = isNative && !this.frames;
    this.bytesWritten += bytes.length;
    this.writes.push({ rest: bytes, done, isNative });
    this.drainWrites();
  }

  /** Half-close: the peer reads to the end, and can still answer. */
  shutdown(done: Write["done"]): void {
    this.writes.push({ rest: "FIN", done });
    this.drainWrites();
  }

  setReading(reading: boolean): void {
    this.reading = reading;
    if (reading || this.writes.length > 0) this.wake();
  }

  /**
   * What the peer has not read yet stays readable. Closing over unread bytes resets the peer.
   * Bytes that are still on their way cause their reset later, so the peer reads the end first.
   */
  close(abort = false): void {
    if (this.closed) return;
    this.closed = true;
    this.link.ends.delete(this);
    const hasUnread =
      this.buffered > 0 && this.inbox.peek()?.due === true && !this.link.held[this.inbound];
    if (!abort && !hasUnread) this.sendFin();
    if (abort || this.buffered > 0) this.peer.receiveReset();
    this.dropInbound();
    while (this.writes.length > 0) this.writes.shift()!.done("ECANCELED");
    this.peer.wake();
  }

  /** The network resets the connection: what was on its way is lost. */
  resetByNetwork(): void {
    this.dropInbound();
    this.resetPacket = { content: "RST", due: true };
    this.resetUnreported = true;
    this.inbox.push(this.resetPacket);
    this.wake();
  }

  /** Schedules a later turn that delivers data and finishes writes. */
  wake(): void {
    if (this.scheduled || this.closed) return;
    if (this.inbox.length === 0 && this.writes.length === 0) return;
    this.scheduled = true;
    setImmediate(() => {
      this.scheduled = false;
      if (this.closed) return;
      this.deliver();
      this.drainWrites();
      this.peer.drainWrites();
    });
  }

  private dropInbound(): void {
    this.link.throttles?.[this.inbound].drop(this);
    this.inbox = new Queue();
    this.buffered = 0;
  }

  private receive(content: Packet["content"]): Packet {
    const packet = { content, due: false };
    const throttle = this.link.throttles?.[this.inbound];
    let sent = 0;
    if (!throttle) this.enterInbox(packet);
    else if (typeof content === "string") throttle.send(this, 0, () => this.enterInbox(packet));
    else
      throttle.send(this, content.length, (size) =>
        this.enterInbox({ content: content.subarray(sent, (sent += size)), due: false }),
      );
    return packet;
  }

  private enterInbox(packet: Packet): void {
    this.inbox.push(packet);
    this.link.afterLatency(() => {
      packet.due = true;
      this.wake();
    });
  }

  private receiveReset(): void {
    if (this.closed || this.resetPacket) return;
    this.resetUnreported = !this.peer.sentFin;
    this.resetPacket = this.receive("RST");
  }

  private sendFin(): void {
    if (!this.sentFin && !this.peer.closed && !this.peer.resetPacket) this.peer.receive("FIN");
    this.sentFin = true;
  }

  private drainWrites(): void {
    for (let write = this.writes.peek(); write; write = this.writes.peek()) {
      let error: PipeError | undefined;
      if (write.rest === "FIN") {
        // The sender learns that its shutdown is done before the peer reads the end.
        this.writes.shift()!.done();
        if (!this.resetPacket) this.sendFin();
        continue;
      } else if (this.resetPacket?.due && !this.link.held[this.inbound]) {
        error = this.resetUnreported ? "ECONNRESET" : "EPIPE";
        this.resetUnreported = false;
      } else if (this.peer.closed) {
        // The sender learns only from the answer that nobody is there.
        this.receiveReset();
        if (write.rest.length > this.capacity) return;
      } else {
        write.rest = this.peer.acceptBytes(write.rest);
        if (write.rest.length > 0) return this.growIfStuck();
      }
      this.writes.shift()!.done(error);
    }
  }

  /** Two HTTP/2 peers whose buffers are both full would wait for each other, had Linux not grown them. */
  private growIfStuck(): void {
    const ends = [this, this.peer];
    const isStuck = (end: PipeEnd): boolean =>
      end.writes.peek()?.isNative === true && end.peer.buffered >= end.capacity;
    if (this.capacity >= GROWN_SIZE || this.link.partitioned || !ends.every(isStuck)) return;
    if (ends.some((end) => end.reading)) return;
    for (const end of ends) {
      end.capacity = Math.min(end.capacity * 2, GROWN_SIZE);
      end.wake();
    }
  }

  /** Buffers what fits, and returns the rest. */
  acceptBytes(bytes: Buffer): Buffer {
    const taken = Math.min(bytes.length, this.capacity - this.buffered);
    if (taken > 0) {
      this.buffered += taken;
      if (this.side === "client") this.link.stats.bytesSent += taken;
      this.receive(bytes.subarray(0, taken));
    }
    return bytes.subarray(taken);
  }

  private deliver(): void {
    const first = this.inbox.peek();
    if (!first?.due || !this.reading || !this.reader || this.link.held[this.inbound]) return;
    if (typeof first.content !== "string") return this.deliverBytes(this.reader);
    this.inbox = new Queue();
    if (first.content === "FIN" || !this.resetUnreported) return this.reader.end();
    this.resetUnreported = false;
    this.reader.reset();
  }

  private deliverBytes(reader: PipeReader): void {
    const { cut } = this.link;
    const connection = this.side === "client" ? this : this.peer;
    const allowance = cut?.allowance(connection, this.inbound) ?? Infinity;
    const bytes = this.takeBytes(Math.min(reader.room() ?? READ_SIZE, allowance));
    cut?.count(connection, this.inbound, bytes.length);
    if (this.side === "server") this.link.stats.bytesReceived += bytes.length;
    // libuv takes a short read on a socket that is already reset for the end of the stream.
    if (this.inbox.peek()?.content === "RST" && this.resetPacket?.due) this.resetUnreported = false;
    this.wake();
    const isCut = bytes.length === allowance;
    if (isCut) cut!.isDone = true;
    if (bytes.length > 0) reader.data(bytes);
    if (isCut) for (const end of [this, this.peer]) end.resetByNetwork();
  }

  private takeBytes(most: number): Buffer {
    const parts: Buffer[] = [];
    let size = 0;
    for (let next = this.inbox.peek(); next?.due && size < most; next = this.inbox.peek()) {
      if (typeof next.content === "string" || (this.readsTls && size > 0)) break;
      const part = next.content.subarray(0, most - size);
      parts.push(part);
      size += part.length;
      if (part.length === next.content.length) this.inbox.shift();
      else next.content = next.content.subarray(part.length);
    }
    this.buffered -= size;
    return parts.length === 1 ? parts[0]! : Buffer.concat(parts, size);
  }
}
