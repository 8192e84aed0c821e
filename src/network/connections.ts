import type net from "node:net";
import type { Traffic } from "../lifecycle/arrivals.js";
import { now, turns, TURNS_IN_PROCESS } from "../support/real-clock.js";
import { Link } from "./link.js";

const UPLOAD_STEP_BYTES = 4096;
/** The first `fetch` of a process compiles its parser after it has connected. */
const FIRST_BYTES_MS = 500;

/** The open connections of a server, so that they can be cut as when its process dies. */
export class Connections {
  /** The open sockets, each with the time at which it was accepted. */
  private readonly sockets = new Map<net.Socket, number>();
  private accepted = 0;

  readonly add = (socket: net.Socket): void => {
    this.accepted++;
    this.sockets.set(socket, now());
    socket.once("close", () => this.sockets.delete(socket));
  };

  traffic(links: () => Link[]): Traffic {
    const { sockets } = this;
    const isSilent = ([socket, since]: [net.Socket, number]): boolean =>
      socket.bytesRead === 0 && now() - since < FIRST_BYTES_MS;
    // Bytes that latency holds back are sent already. Waiting for them would cost real time.
    const haveAllSent = (): boolean =>
      links().length > 0 &&
      !links().some((link) => [...link.ends].some((end) => end.isSilentClient));
    return {
      // Uploads count, but not the few bytes of flow control that an endless download brings.
      progress: () =>
        [...sockets.keys()].reduce(
          (sum, { bytesRead }) => sum + Math.floor(bytesRead / UPLOAD_STEP_BYTES),
          this.accepted,
        ),
      isExpecting: () =>
        !links().some((link) => link.partitioned) && [...sockets].some(isSilent) && !haveAllSent(),
      flushDelays: () => links().forEach((link) => link.flushDelays()),
    };
  }

  /** Cuts the connections that are open now. With `after`, it waits for that first. */
  async cut(after?: Promise<unknown>): Promise<void> {
    const sockets = [...this.sockets.keys()];
    if (after) await after;
    const closed = sockets
      .filter((socket) => this.sockets.has(socket))
      .map((socket) => new Promise((resolve) => socket.once("close", resolve).destroy()));
    await Promise.all(closed);
    // A client in this process must read the end of its connection, and close its own side.
    await turns(TURNS_IN_PROCESS);
  }
}
