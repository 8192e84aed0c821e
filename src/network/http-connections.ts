import type { IncomingMessage, ServerResponse } from "node:http";
import type { Http2Session } from "node:http2";
import type { Socket } from "node:net";

const closeOf = (emitter: Http2Session | Socket): Promise<unknown> =>
  new Promise((resolve) => emitter.once("close", resolve));

/** The open HTTP connections of a server, so that they can be closed without losing a call. */
export class HttpConnections {
  private readonly sessions = new Set<Http2Session>();
  /** Each HTTP/1.1 connection, with its latest response. */
  private readonly sockets = new Map<Socket, ServerResponse>();

  addSession(session: Http2Session): void {
    this.sessions.add(session.once("close", () => this.sessions.delete(session)));
  }

  addHttp1Exchange({ socket }: IncomingMessage, response: ServerResponse): void {
    if (!this.sockets.has(socket)) socket.once("close", () => this.sockets.delete(socket));
    this.sockets.set(socket, response);
  }

  /** Sends GOAWAY or `connection: close`. Resolves once the open exchanges have ended and their connections have closed. */
  closeGracefully(): Promise<unknown> {
    const closed = [...this.sessions, ...this.sockets.keys()].map(closeOf);
    for (const session of this.sessions) session.close();
    for (const [socket, response] of this.sockets) {
      if (!response.headersSent) response.setHeader("connection", "close");
      if (response.writableFinished) socket.destroySoon();
      else response.once("close", () => socket.destroySoon());
    }
    return Promise.all(closed);
  }
}
