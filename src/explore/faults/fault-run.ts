/** One run's view of the calls that reach its mocks, and the faults that it brings about. */
import { once } from "node:events";
import { observing } from "../../lifecycle/observer.js";
import type { CallTarget, RunHook, FaultKind, MockWatcher } from "../../stubs/run-hook.js";

/** One fault that `rpc.eachFault()` injects into a call to a mock. */
export interface Fault {
  /** What goes wrong with the call. */
  kind: FaultKind;
  /** The service's full name, such as `users.v1.UserService`. For the mocks of `http`, it is "HTTP" or "JSON-RPC". */
  service: string;
  /** As in the `.proto` file, such as `GetUser`. For HTTP, it is the stub's route, such as `GET /users/:id`. */
  method: string;
  /** Which of the mock's calls to that method gets the fault, counted from 0. */
  index: number;
}

/** A call is known by its mock, its method and its index, so that concurrent calls do not shift it. */
export interface MockCall extends CallTarget {
  mock: number;
  index: number;
  /** Its answer had a part after which it could be cut. */
  canBeCut: boolean;
}

export interface PlannedFault {
  call: MockCall;
  kind: FaultKind;
}

export const idOf = ({ mock, service, method, index }: MockCall): string =>
  `${mock} ${service}/${method} ${index}`;

export class FaultRun implements RunHook {
  readonly calls: MockCall[] = [];
  /** The log's record of each call that has suffered its fault. */
  readonly reached: Map<PlannedFault, object | undefined> = new Map();
  private mocks = 0;

  constructor(
    readonly planned: readonly PlannedFault[],
    private readonly onHang: (hasDeadline: boolean, callerSignal: AbortSignal) => void,
  ) {}

  get hasFault(): boolean {
    return this.planned.length > 0;
  }

  /** The calls that came after the last one with a fault. */
  get laterCalls(): MockCall[] {
    const faulted = new Set(this.planned.map(({ call }) => idOf(call)));
    return this.calls.slice(this.calls.findLastIndex((call) => faulted.has(idOf(call))) + 1);
  }

  forMock(): MockWatcher {
    const mock = this.mocks++;
    const counts = new Map<string, number>();
    return (target, record) => {
      const name = `${target.service}/${target.method}`;
      const call = { ...target, mock, index: counts.get(name) ?? 0, canBeCut: false };
      counts.set(name, call.index + 1);
      this.calls.push(call);
      const planned = this.planned.find((each) => idOf(each.call) === idOf(call));
      if (planned) {
        this.reached.set(planned, record);
        observing.observer?.onFault(undefined, `${planned.kind}: ${call.method}`);
      }
      return {
        fault: planned?.kind,
        noteCuttable: () => void (call.canBeCut = true),
        hang: async (callerSignal, hasDeadline) => {
          if (callerSignal.aborted) return;
          this.onHang(hasDeadline, callerSignal);
          await once(callerSignal, "abort");
        },
      };
    };
  }
}
