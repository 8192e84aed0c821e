// The reference gives users' projects the type of `Symbol.asyncDispose`, whatever their `lib`.
/// <reference lib="esnext.disposable" preserve="true" />
export { createNetwork, createSystem } from "./create.js";
export type { HttpOptions, HttpServer } from "./http/host.js";
export { createHttp, type Http } from "./http/http.js";
export type { JsonRpcCall, JsonRpcMock, JsonRpcStub } from "./http/json-rpc.js";
export type { HttpCall } from "./http/logged-request.js";
export type { HttpMock, HttpStub } from "./http/mock.js";
export { eventually } from "./lifecycle/eventually.js";
export type { Closable } from "./lifecycle/scope.js";
export type { Checks, TransportName } from "./lifecycle/settings.js";
export { matchers } from "./matchers/index.js";
export type { GrpcMatchers } from "./matchers/types.js";
export type { GrpcCode } from "./messages/status-codes.js";
export type { NetworkStats } from "./network/link.js";
export type { Network, NetworkServer } from "./network/network.js";
export type { ClientOptions } from "./rpc/endpoint.js";
export type { LoggedCall } from "./rpc/logged-call.js";
export type { RpcMock, RpcStub } from "./rpc/mock/types.js";
export type { OpenStream } from "./rpc/open-stream.js";
export type { Remote, RemoteOptions } from "./rpc/remote/remote.js";
export { createRpc, type Rpc } from "./rpc/rpc.js";
export type { RoutesOptions, RpcServer, ServerOptions } from "./rpc/server.js";
export type { CallOptions, Client, Service } from "./rpc/service-types.js";
export type { Fixtures } from "./runners/fixtures.js";
export { type BinaryOptions, ensureBinary } from "./system/binary/ensure-binary.js";
export type { FinishedProcess } from "./system/child.js";
export type { RunningProcess, RunOptions, StartOptions, System } from "./system/system.js";
