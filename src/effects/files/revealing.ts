import { lstatSync } from 'node:fs';
import { posix } from 'node:path';
import { orUndefined } from '../../core/problem.ts';
import { askTool, type Invocation } from '../command.ts';
import type { FileChange } from '../effect.ts';
import { type Access, agentsRights, ENTER, READ, type Rights } from './access-dangers.ts';
import { SETGID } from './modes.ts';
import { walkInTime } from './operands.ts';
import type { Found } from './walk.ts';

// What the agent could read after a command, and cannot read now. An undo takes back a mode, but not what was read meanwhile.

/** Each costs a process. Past these, an access list is assumed. */
const MOST_LISTS_ASKED = 16;
/** The look's own time may have gone on a walk. */
const TOOL_MS = 700;
const CLOSED: Access = { mode: 0, uid: 0, gid: 0 };

/** Remembers each directory's answer, so that a deep tree costs no more than a flat one. */
function alongTheWay(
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

/** The agent's rights before and after a set of changes. Where it is not sure, it has fewer before and more after. */
export class AgentsAccess {
  readonly mayNow = alongTheWay((path, right) => (this.#rights(this.#now(path)) & right) !== 0);
  readonly mayThen = alongTheWay((path, right) => this.#allowsThen(path, right));
  readonly #command: Invocation;
  readonly #changes: Map<string, FileChange>;
  readonly #sources: Map<string, Found>;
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

  #now(path: string): Access {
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

  #then(path: string): Access {
    const { before, after } = this.#changes.get(path) ?? {};
    if (!after) return this.#now(path);
    const source = this.#sources.get(path)?.entry;
    const inheritedGroup = () => {
      const parent = this.#now(this.#existingParent(path));
      return parent.mode & SETGID ? parent.gid : 0;
    };
    return {
      mode: after.mode ?? (source?.mode ?? 0o755) | (before?.mode ?? 0),
      uid: after.uid ?? before?.uid ?? 0,
      gid: after.gid ?? before?.gid ?? inheritedGroup(),
    };
  }

  #hasAccessList(path: string): boolean {
    if (!this.#lists.has(path) && this.#lists.size < MOST_LISTS_ASKED) {
      // BusyBox shows no access list, and refuses the long option.
      const words = ['-ldn', '--quoting-style=escape', '--', path];
      const answer = orUndefined(() => askTool({ deadline: this.#toolDeadline() }, 'ls', words));
      this.#lists.set(path, answer?.status !== 0 || /^\S{10}\+/.test(answer.text));
    }
    return this.#lists.get(path) ?? true;
  }

  /** With an access list, the group's bits are the most that the list may give to anyone. */
  #allowsThen(path: string, right: number): boolean {
    const access = this.#then(path);
    if (this.#rights(access) & right) return true;
    if (!((access.mode >> 3) & right)) return false;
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

  /** All that lies under the directories which the agent comes to enter. One that cannot be listed whole stands for the rest. */
  #behindOpenedDirectories(): { files: Found[]; unlisted: Found[] } {
    const seen = new Map<string, Found>();
    const unlisted: Found[] = [];
    for (const { path, before, after } of this.#changes.values()) {
      if (!before?.isDirectory() || !after || seen.has(path)) continue;
      if (this.mayNow(path, ENTER) || !this.mayThen(path, ENTER)) continue;
      const { found, isCut } = walkInTime(this.#command, { path, entry: before });
      for (const each of found) seen.set(each.path, each);
      if (isCut) unlisted.push({ path, entry: before });
    }
    return { files: [...seen.values()].filter(({ entry }) => !entry.isDirectory()), unlisted };
  }

  /** The files whose content the agent may come to read, under the names that they have now. */
  revealed(): Found[] {
    const { files, unlisted } = this.#behindOpenedDirectories();
    const contentAt = new Map(files.map((found) => [found.path, found]));
    for (const { path, before, after } of this.#changes.values()) {
      const source = this.#sources.get(path);
      if (source) contentAt.set(path, source);
      else if (before && after) contentAt.set(path, { path, entry: before });
    }
    const isRevealed = ([path, { path: origin, entry }]: [string, Found]) => {
      const becomesLink = this.#changes.get(path)?.after?.type === 'link';
      const hasContent = !entry.isDirectory() && !entry.isSymbolicLink() && !becomesLink;
      return hasContent && !this.mayNow(origin, READ) && this.mayThen(path, READ);
    };
    return [...[...contentAt].filter(isRevealed).map(([, found]) => found), ...unlisted];
  }
}
