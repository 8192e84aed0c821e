import type net from "node:net";
import { turns } from "../support/real-clock.js";

/** Enough for a client in this process to read the end of its connection and close its own side. */
const TURNS_TO_NOTICE = 4;

/** The open connections of a server, so that they can be cut as when its process dies. */
export class Connections {
  private readonly sockets = new Set<net.Socket>();

  readonly add = (socket: net.Socket): void => {
    this.sockets.add(socket);
    socket.once("close", () => this.sockets.delete(socket));
  };

  async cut(): Promise<void> {
    const closed = [...this.sockets].map(
      (socket) => new Promise((resolve) => socket.once("close", resolve).destroy()),
    );
    await Promise.all(closed);
    await turns(TURNS_TO_NOTICE);
  }
}
