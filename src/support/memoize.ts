/** Computes a value once for each key, and keeps it for as long as the key lives. */
export function memoize<Key extends object, Value>(
  create: (key: Key) => Value,
): (key: Key) => Value {
  const made = new WeakMap<Key, Value>();
  return (key) => {
    if (!made.has(key)) made.set(key, create(key));
    return made.get(key) as Value;
  };
}
