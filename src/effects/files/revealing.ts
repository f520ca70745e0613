import { lstatSync } from 'node:fs';
import { posix } from 'node:path';
import { orUndefined } from '../../core/problem.ts';
import { askTool, type Invocation } from '../command.ts';
import type { FileChange } from '../effect.ts';
import { type Access, agentsRights, ENTER, READ, type Rights } from './access-dangers.ts';
import { SETGID } from './modes.ts';
import { walkInTime } from './operands.ts';
import type { Found } from './walk.ts';

// Finds the files that the agent cannot read now, but could read after a command such as chmod or
// cp. The question names them, since an undo takes back a mode, but not what was read meanwhile.

/**
 * How many files are checked for an access list (ACL), at the cost of a process each. Any further
 * file is assumed to have one.
 */
const MOST_LISTS_ASKED = 16;
/** The least time that a tool gets, since a walk may have used up the preview's own. */
const TOOL_MS = 700;
/** What is assumed of a path that cannot be examined. */
const CLOSED: Access = { mode: 0, uid: 0, gid: 0 };

/**
 * Extends a test of one right on one path, so that each directory above the path must let the agent
 * enter too. Their answers are remembered, so a deep tree costs no more than a flat one.
 */
function withParentsChecked(
  allows: (path: string, right: number) => boolean,
): (path: string, right: number) => boolean {
  const entered = new Map<string, boolean>();
  function mayEnter(directory: string): boolean {
    if (!entered.has(directory)) entered.set(directory, may(directory, ENTER));
    return entered.get(directory) as boolean;
  }
  const may = (path: string, right: number) =>
    (path === '/' || mayEnter(posix.dirname(path))) && allows(path, right);
  return may;
}

/**
 * The agent's rights before and after a set of changes. In doubt, the agent is taken to have fewer
 * rights before and more after, so that nothing revealed is missed.
 */
export class AgentsAccess {
  /** Whether the agent has a right (READ, WRITE or ENTER) on a path before the changes. */
  readonly mayBefore = withParentsChecked(
    (path, right) => (this.#rights(this.#accessBefore(path)) & right) !== 0,
  );
  /** The same after the changes. */
  readonly mayAfter = withParentsChecked((path, right) => this.#allowsAfter(path, right));
  readonly #command: Invocation;
  readonly #changes: Map<string, FileChange>;
  readonly #sources: Map<string, Found>;
  /** Whether each path that was checked has an access list. */
  readonly #lists = new Map<string, boolean>();
  #knownRights?: Rights;

  /** `sources` tells where each written path has its content from. */
  constructor(command: Invocation, changes: FileChange[], sources = new Map<string, Found>()) {
    this.#command = command;
    this.#changes = new Map(changes.map((change) => [change.path, change]));
    this.#sources = sources;
  }

  #rights(access: Access): number {
    this.#knownRights ??= agentsRights({
      account: this.#command.account,
      deadline: this.#toolDeadline(),
    });
    return this.#knownRights(access);
  }

  #toolDeadline(): number {
    return Math.max(this.#command.deadline, performance.now() + TOOL_MS);
  }

  /** A path's owner and mode before the changes. */
  #accessBefore(path: string): Access {
    const known = this.#changes.get(path)?.before;
    return known ?? orUndefined(() => lstatSync(path)) ?? CLOSED;
  }

  /** The nearest directory above the path that exists already. */
  #existingParent(path: string): string {
    let parent = posix.dirname(path);
    while (this.#changes.has(parent) && !this.#changes.get(parent)?.before)
      parent = posix.dirname(parent);
    return parent;
  }

  /** A path's owner and mode after the changes. */
  #accessAfter(path: string): Access {
    const { before, after } = this.#changes.get(path) ?? {};
    if (!after) return this.#accessBefore(path);
    const source = this.#sources.get(path)?.entry;
    const inheritedGroup = () => {
      const parent = this.#accessBefore(this.#existingParent(path));
      return parent.mode & SETGID ? parent.gid : 0;
    };
    return {
      // Where the mode is not predicted, take every bit that it could get.
      mode: after.mode ?? (source?.mode ?? 0o755) | (before?.mode ?? 0),
      uid: after.uid ?? before?.uid ?? 0,
      gid: after.gid ?? before?.gid ?? inheritedGroup(),
    };
  }

  #hasAccessList(path: string): boolean {
    if (!this.#lists.has(path) && this.#lists.size < MOST_LISTS_ASKED) {
      // ls puts a "+" after the mode of a file with an access list. BusyBox's does not, but it
      // refuses the long option, and any failure counts as a list.
      const words = ['-ldn', '--quoting-style=escape', '--', path];
      const answer = orUndefined(() => askTool({ deadline: this.#toolDeadline() }, 'ls', words));
      this.#lists.set(path, answer?.status !== 0 || /^\S{10}\+/.test(answer.text));
    }
    return this.#lists.get(path) ?? true;
  }

  #allowsAfter(path: string, right: number): boolean {
    const access = this.#accessAfter(path);
    if (this.#rights(access) & right) return true;

    // An access list may still give the right, but never more than the group's bits allow.
    const groupBits = access.mode >> 3;
    if (!(groupBits & right)) return false;
    const change = this.#changes.get(path);
    if (!change?.after?.isWritten) return this.#hasAccessList(path);
    // What is written may keep its own list, bring its source's along, or inherit its directory's.
    const origins = [
      change.before && path,
      this.#sources.get(path)?.path,
      this.#existingParent(path),
    ];
    return origins.some((origin) => origin !== undefined && this.#hasAccessList(origin));
  }

  /**
   * The files under the directories that the agent comes to enter. `unlisted` has those directories
   * that could not be listed whole.
   */
  #behindOpenedDirectories(): { files: Found[]; unlisted: Found[] } {
    const behind = new Map<string, Found>();
    const unlisted: Found[] = [];
    for (const { path, before, after } of this.#changes.values()) {
      if (!before?.isDirectory() || !after || behind.has(path)) continue;
      if (this.mayBefore(path, ENTER) || !this.mayAfter(path, ENTER)) continue;
      const { found, isCut } = walkInTime(this.#command, { path, entry: before });
      for (const each of found) behind.set(each.path, each);
      if (isCut) unlisted.push({ path, entry: before });
    }
    return { files: [...behind.values()].filter(({ entry }) => !entry.isDirectory()), unlisted };
  }

  /** The files whose content the agent may come to read, under the names that they have now. */
  revealed(): Found[] {
    const { files, unlisted } = this.#behindOpenedDirectories();
    // For each path after the command, the file that has its content before it.
    const contentAt = new Map(files.map((found) => [found.path, found]));
    for (const { path, before, after } of this.#changes.values()) {
      const source = this.#sources.get(path);
      if (source) contentAt.set(path, source);
      else if (before && after) contentAt.set(path, { path, entry: before });
    }
    const isRevealed = ([path, { path: origin, entry }]: [string, Found]) => {
      const becomesLink = this.#changes.get(path)?.after?.type === 'link';
      const hasContent = !entry.isDirectory() && !entry.isSymbolicLink() && !becomesLink;
      return hasContent && !this.mayBefore(origin, READ) && this.mayAfter(path, READ);
    };
    return [...[...contentAt].filter(isRevealed).map(([, found]) => found), ...unlisted];
  }
}
