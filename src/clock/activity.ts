/** Observes the whole process for the idle detector, through an async hook. */
import { AsyncResource, createHook } from "node:async_hooks";
import { isTrafficExpected } from "../lifecycle/arrivals.js";
import type { MovementSource, PendingWork } from "../lifecycle/idle-detector.js";
import { patch } from "../support/patch.js";
import { isSchedulingReal } from "../support/real-clock.js";
import { hasThreadPoolWork, watchThreadPoolWork } from "../support/thread-pool-work.js";
import { isThenable } from "../support/thenable.js";
import type { NodeTimeout } from "./node-timers.js";

const REQUESTS =
  /Req|^(?:WriteWrap|SimpleWriteWrap|ShutdownWrap|SimpleShutdownWrap|QueryWrap|SendWrap)$/;
const OUTSIDE = /^(?:TCP|UDP|Process)/;
/** The runner has some of these too. */
const CHANNELS = /^(?:PipeWrap|PipeSocketWrap|PipeServerWrap|MessagePort)$/;
/** Node's own kinds of resource are in capitals. An add-on names its own. */
const NODES_OWN = /^(?:[A-Z0-9_]+|Timeout|Immediate|TickObject|Microtask)$/;

const countChannels = (kinds: string[]): number =>
  kinds.filter((kind) => CHANNELS.test(kind)).length;

/** Vitest fetches a module from its main process. */
const isImporting = (): boolean =>
  Reflect.get(globalThis, "__vitest_worker__")?.resolvingModules?.size > 0;

export class Activity implements MovementSource {
  /** Loading a module takes about this long. */
  readonly longestTurnMs = 20;
  /** Called for each new timer that is not the kit's own. */
  onTimer: ((timeout: NodeTimeout) => void) | undefined;
  private started = 0;
  /** Work on other threads that Node does not list: `node:crypto`'s, and add-ons' such as bcrypt. */
  private readonly jobs = new Set<number>();
  /** Node does not list these either. */
  private readonly workers: { hasRef(): boolean | undefined }[] = [];
  private readonly channels: number;
  private readonly unwatch = watchThreadPoolWork();
  /** A separate hook that is enabled only during a job, because it slows down every promise. */
  private readonly ends = createHook({ before: (id) => void this.jobs.delete(id) });
  private readonly starts = createHook({
    init: (id, type, _cause, resource) => this.onStart(id, type, resource),
  });

  constructor() {
    // Node opens these two at their first use.
    for (const name of ["stdout", "stderr"]) Reflect.get(process, name);
    this.channels = countChannels(process.getActiveResourcesInfo());
    this.starts.enable();
  }

  /** Whether anything has started since the last call. */
  hasMoved(): boolean {
    const { started } = this;
    this.started = 0;
    return started > 0;
  }

  pendingWork(): PendingWork {
    const kinds = process.getActiveResourcesInfo();
    if (this.jobs.size === 0) this.ends.disable();
    if (kinds.some((kind) => OUTSIDE.test(kind)) || countChannels(kinds) > this.channels)
      return "outside";
    if (this.workers.some((worker) => worker.hasRef())) return "outside";
    const isWorking =
      this.jobs.size > 0 || kinds.some((kind) => REQUESTS.test(kind)) || hasThreadPoolWork();
    return isWorking || isImporting() || isTrafficExpected() ? "working" : "none";
  }

  stop(): void {
    this.starts.disable();
    this.ends.disable();
    this.unwatch();
  }

  private onStart(id: number, type: string, resource: object): void {
    if (isSchedulingReal()) return;
    this.started++;
    if (type === "PROMISE" || type === "TickObject") return;
    if (type === "Timeout") return this.onTimer?.(resource as NodeTimeout);
    if (type === "WORKER") this.workers.push(resource as never);
    else if (type.endsWith("REQUEST") && "run" in resource) this.watchCryptoJob(id, resource);
    else if (!NODES_OWN.test(type) && !(resource instanceof AsyncResource)) this.addJob(id);
  }

  private addJob(id: number): void {
    this.jobs.add(id);
    this.ends.enable();
  }

  /** Such a job delivers its result at once, through a callback, or as a promise. */
  private watchCryptoJob(id: number, job: object): void {
    patch(job, "run", (run) => () => {
      const result = run.call(job);
      if ("ondone" in job) this.addJob(id);
      if (!isThenable(result)) return result;
      this.jobs.add(id);
      return (result as Promise<unknown>).finally(() => this.jobs.delete(id));
    });
  }
}
