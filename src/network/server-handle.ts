import { AsyncResource } from "node:async_hooks";
import { clearInterval, MAX_TIMER_MS, setInterval } from "../support/real-clock.js";
import type { Acceptor, Binding } from "./address-book.js";
import { errno, IN_MEMORY, onOwner, type ServerHandle } from "./node-internals.js";
import { nameReader, SocketHandle } from "./socket-handle.js";

const nothing = (): void => {};

/** Replaces the kernel's handle of a `net.Server` that listens at `binding`. */
export function serverHandle(binding: Binding, onClose: () => void = nothing): ServerHandle {
  const { endpoint } = binding;
  // A listening server keeps its process alive, unless it is unref'd.
  const keepAlive = setInterval(nothing, MAX_TIMER_MS);
  // Connections are accepted in the server's async context, never in the client's.
  const context = new AsyncResource("grpc-testkit.listener");
  const handle: ServerHandle = {
    [IN_MEMORY]: true,
    listen() {
      const accept: Acceptor = (end, names) =>
        context.runInAsyncScope(() => {
          const accepted = new SocketHandle(names !== undefined);
          accepted.names = names ?? {};
          accepted.attach(end);
          onOwner(accepted.native, (socket) => accepted.adopt(socket));
          binding.link.stats.connections++;
          handle.onconnection!(0, accepted.native);
        });
      binding.period = { isOver: false, accept };
      return 0;
    },
    close() {
      if (binding.period) binding.period.isOver = true;
      binding.period = undefined;
      clearInterval(keepAlive);
      context.emitDestroy();
      onClose();
    },
    ref: () => void keepAlive.ref(),
    unref: () => void keepAlive.unref(),
    fchmod: () => 0,
  };
  if (endpoint.path === undefined) {
    handle.getsockname = nameReader(() => ({ address: binding.ips[0]!, port: endpoint.port }));
  }
  return handle;
}

/** A handle on which `listen()` fails, so that Node raises its usual error. */
export function failingHandle(code: "EADDRINUSE" | "EADDRNOTAVAIL" | "EACCES"): ServerHandle {
  return {
    listen: () => errno(code),
    close: nothing,
    ref: nothing,
    unref: nothing,
    fchmod: () => 0,
  };
}
