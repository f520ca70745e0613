// A fast test of whether a path lies in any of many directory trees, for undo, which may have to
// ask that of each file in a large change.

/** One directory in a tree of names. */
interface Branch {
  /** One of the trees starts here. */
  isTop: boolean;
  children: Map<string, Branch>;
}

const newBranch = (): Branch => ({ isTop: false, children: new Map() });

/**
 * Returns a test of whether a path is at or under any of the tops.
 * It goes name by name. Looking up each of a path's ancestors in full would cost the square of its
 * depth.
 */
export function withinAny(tops: string[]): (path: string) => boolean {
  const root = newBranch();
  for (const top of tops) {
    let branch = root;
    for (const name of top.split('/')) {
      const child = branch.children.get(name) ?? newBranch();
      branch.children.set(name, child);
      branch = child;
    }
    branch.isTop = true;
  }
  return (path) => {
    let branch: Branch | undefined = root;
    for (const name of path.split('/')) {
      branch = branch.children.get(name);
      if (!branch) return false;
      if (branch.isTop) return true;
    }
    return false;
  };
}
