/**
 * Groups the nodes that `start` reaches, so that two share a group only if each reaches the other. A
 * group comes after those that it reaches. This is Tarjan's search for strongly connected components.
 */
export function groupsInCycles<Node>(
  start: Node,
  nextOf: (node: Node) => Iterable<Node>,
): Node[][] {
  const groups: Node[][] = [];
  const stack: Node[] = [];
  /** Each node's place on the stack, or `Infinity` once it is in a group. */
  const places = new Map<Node, number>();

  /** Returns the lowest place on the stack that the node reaches. */
  const visit = (node: Node): number => {
    if (places.has(node)) return places.get(node)!;
    const place = stack.push(node) - 1;
    places.set(node, place);
    let lowest = place;
    for (const next of nextOf(node)) lowest = Math.min(lowest, visit(next));
    if (lowest < place) return lowest;
    groups.push(stack.splice(place));
    for (const member of groups.at(-1)!) places.set(member, Infinity);
    return Infinity;
  };
  visit(start);
  return groups;
}
