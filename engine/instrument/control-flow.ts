// Immediate post-dominators, by the iterative method of Cooper, Harvey and Kennedy on the reversed graph.

export const NO_BLOCK = -1;

function postOrderFromExit(predecessors: number[][], exit: number): number[] {
  const order: number[] = [];
  const seen = new Set([exit]);
  const stack = [{ block: exit, next: 0 }];
  for (let top = stack.at(-1); top; top = stack.at(-1)) {
    const block = predecessors[top.block].at(top.next++);
    if (block === undefined) {
      order.push(top.block);
      stack.pop();
    } else if (!seen.has(block)) {
      seen.add(block);
      stack.push({ block, next: 0 });
    }
  }
  return order;
}

/** For each block, the first block that every path from it to an exit passes, or NO_BLOCK. */
export function immediatePostDominators(successors: number[][]): number[] {
  const exit = successors.length;
  const next = successors.map((blocks) => (blocks.length > 0 ? blocks : [exit]));
  const predecessors = Array.from({ length: exit + 1 }, (): number[] => []);
  next.forEach((blocks, block) => blocks.forEach((successor) => predecessors[successor].push(block)));

  const order = postOrderFromExit(predecessors, exit);
  const rank = new Array<number>(exit + 1);
  order.forEach((block, i) => (rank[block] = i));
  const parent = new Array<number>(exit + 1).fill(NO_BLOCK);
  parent[exit] = exit;

  const meet = (a: number, b: number): number => {
    while (a !== b) {
      if (rank[a] < rank[b]) a = parent[a];
      else b = parent[b];
    }
    return a;
  };

  for (let changed = true; changed;) {
    changed = false;
    for (let i = order.length - 2; i >= 0; i--) {
      const block = order[i];
      const found = next[block].filter((successor) => parent[successor] !== NO_BLOCK).reduce(meet);
      changed ||= parent[block] !== found;
      parent[block] = found;
    }
  }
  return parent.slice(0, exit).map((block) => (block === exit ? NO_BLOCK : block));
}
