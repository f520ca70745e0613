import { posix } from 'node:path';

// Walks a path name by name, through its symbolic links, in the order in which the kernel does.
// `tracePath` uses it to see who could redirect a path, and `locate` to preview a file command.

/** Linux gives up on a path after this many links. */
const MAX_LINKS = 40;

export interface WalkStep {
  /** One component of the path. It may be `..`, but is never `.` or empty. */
  name: string;
  /** The name joined to the directory that the walk has reached. */
  path: string;
  /** Whether the name is in the path as it was given, and not in the target of a link. */
  isTyped: boolean;
}

/**
 * The position of a walk along an absolute path. It reads nothing from the disk: after each
 * `next()`, its user inspects the step, and then calls `enter` or `followLink`, or stops.
 */
export class PathWalk {
  /** Where the walk has got to. This path holds no links. */
  directory = '/';
  // The names still to come are kept last first, so that `pop` gives the next one.
  readonly #typedNames: string[];
  readonly #namesFromLinks: string[] = [];
  #linksFollowed = 0;

  constructor(path: string) {
    this.#typedNames = path.split('/').reverse();
  }

  /** The next step, or nothing at the end of the path. */
  next(): WalkStep | undefined {
    for (;;) {
      const isTyped = this.#namesFromLinks.length === 0;
      const name = isTyped ? this.#typedNames.pop() : this.#namesFromLinks.pop();
      if (name === undefined) return undefined;
      if (name === '' || name === '.') continue;
      return { name, path: posix.join(this.directory, name), isTyped };
    }
  }

  enter(path: string): void {
    this.directory = path;
  }

  /** Whether one more link would be too many, which the kernel reports as a loop. */
  isAtLinkLimit(): boolean {
    return this.#linksFollowed >= MAX_LINKS;
  }

  /** Goes on along a link's target, and after that along the rest of the path. */
  followLink(target: string): void {
    this.#linksFollowed++;
    this.#namesFromLinks.push(...target.split('/').reverse());
    if (target.startsWith('/')) this.directory = '/';
  }

  /** The names after the current step, in order. A closing slash counts as one empty name. */
  remainingNames(): string[] {
    return [...this.#typedNames, ...this.#namesFromLinks].reverse();
  }
}
