export interface GrpcJsStatus {
  code: number;
  details: string;
  metadata: unknown;
}

// A property and not a `WeakMap`, whose entries keep every call alive past a minor garbage collection.
const STATUS: unique symbol = Symbol.for("grpc-testkit.status");

/** grpc-js emits a call's status once. This keeps it for later matchers. */
export function keepStatus(call: object, status: GrpcJsStatus): void {
  (call as { [STATUS]?: GrpcJsStatus })[STATUS] = status;
}

export function keptStatus(call: object): GrpcJsStatus | undefined {
  return (call as { [STATUS]?: GrpcJsStatus })[STATUS];
}
