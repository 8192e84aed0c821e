/**
 * One value per global object. A process can load both our ESM and our CommonJS build, and the
 * two must agree on which addresses are held and which test is running.
 */
export function sharedState<T>(name: string, create: () => T): T {
  const holder = globalThis as Record<symbol, unknown>;
  return (holder[Symbol.for(`grpc-testkit.${name}`)] ??= create()) as T;
}
