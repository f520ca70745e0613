import { opendirSync } from 'node:fs';
import { posix } from 'node:path';
import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { isSystemDirectory, isWithin } from '../sensitive.ts';
import { firstNames, nameOf, sizeOf } from '../words.ts';
import { fileEffect, requireRoot } from './file-effect.ts';
import {
  describeMissing,
  entriesOnPath,
  locateOperand,
  requireChangeable,
  walkInTime,
} from './operands.ts';
import { packagesOwning } from './package-files.ts';
import { describeCounts, describeLocation, noChangeEffect, skippedLine } from './tally.ts';
import { type Found, isSpecialFile, mountsUnder } from './walk.ts';

// Plays through a deletion without touching the disk. The predictors of rm, rmdir, unlink and find
// tell a `Removal` what the program tries to delete, and then ask it for the effect.

const packageNames = (names: string[]) =>
  `the package${names.length > 1 ? 's' : ''} ${firstNames(names, 3)}`;

function describeEntry({ path, entry }: Found): string {
  if (entry.isFile()) return `${nameOf(path)} (${sizeOf(entry.size)})`;
  if (entry.isDirectory()) return `the empty directory ${nameOf(path)}`;
  return `the ${entry.isSymbolicLink() ? 'link' : 'special file'} ${nameOf(path)}`;
}

/**
 * What a command deletes, in the order that it does so: an earlier operand can empty or remove a
 * later one.
 */
export class Removal {
  /** What has been deleted so far, by path. */
  readonly gone = new Map<string, Found>();
  /** Why some operands are passed over, as in "/a is not empty". */
  readonly skipped: string[] = [];
  /** More is deleted than `gone` lists. */
  private isCut = false;
  private readonly command: Invocation;
  /** The directories that were passed to `cutAt`. */
  private readonly cutTrees: string[] = [];
  /** What undo must save. A whole tree is named once. */
  private readonly targets: { path: string; isTree?: boolean }[] = [];
  private readonly emptiedMounts: string[] = [];
  private readonly mounts = mountsUnder('/');
  /** The directory last found to be changeable, so that it is not checked for each of its files. */
  private checkedDirectory = '';
  /** A directory or a link may have gone, so the path to a later operand may be broken. */
  private mayHaveBrokenPaths = false;

  constructor(command: Invocation) {
    requireRoot(command);
    this.command = command;
  }

  /**
   * Locates an operand. Returns undefined if it is not there by the time that the command comes to
   * it.
   */
  find(word: string): Found | undefined {
    if (performance.now() > this.command.deadline)
      throw new Unknown('it names too many files to look at in time');
    // `false`: a link at the end is not followed, since the link itself is what gets deleted.
    const { path, entry } = locateOperand(this.command, word, false);
    const way =
      entry && this.mayHaveBrokenPaths ? entriesOnPath(this.command, posix.dirname(word)) : [];
    if (this.gone.has(path)) return undefined;
    if (entry && !way.some((step) => this.gone.has(step))) return { path, entry };
    this.skipped.push(
      entry ? `the way to ${nameOf(word)} is deleted first` : describeMissing(path),
    );
    return undefined;
  }

  /**
   * Deletes one name, and returns whether it goes. A directory goes only if nothing is left in it.
   */
  deleteEntry(found: Found): boolean {
    const { path, entry } = found;
    if (this.mounts.has(path)) this.skipped.push(`${nameOf(path)} is a mount point`);
    else if (entry.isDirectory() && !this.isEmptied(path))
      this.skipped.push(`${nameOf(path)} is not empty`);
    else {
      const directory = posix.dirname(path);
      if (directory !== this.checkedDirectory) requireChangeable(directory);
      this.checkedDirectory = directory;
      this.markGone(found);
      this.targets.push({ path });
    }
    return this.gone.has(path);
  }

  /**
   * Deletes a directory with all that is in it. A mount point is emptied, but stays, and so do the
   * directories above it.
   */
  deleteTree(top: Found): void {
    const { found, isCut, mounts } = walkInTime(this.command, top);
    requireChangeable(mounts.includes(top.path) ? top.path : posix.dirname(top.path));
    const stays = ({ path }: Found) => mounts.some((mount) => isWithin(mount, path));
    for (const each of found) if (!stays(each)) this.markGone(each);
    this.emptiedMounts.push(...mounts);
    this.targets.push({ path: top.path, isTree: true });
    this.isCut ||= isCut;
    if (isCut && found.length === 1)
      throw new Unknown(`sudo39 cannot see what is in ${nameOf(top.path)}`);
    if (mounts.length > 0 && this.gone.size === 0)
      this.skipped.push(`${nameOf(top.path)} holds only mount points`);
  }

  /** Notes that more goes under this directory than could be listed. */
  cutAt(path: string): void {
    this.isCut = true;
    this.cutTrees.push(path);
  }

  private markGone(found: Found): void {
    if (!found.entry.isSymbolicLink()) requireChangeable(found.path);
    this.mayHaveBrokenPaths ||= !found.entry.isFile();
    this.gone.set(found.path, found);
  }

  /** Whether all that the directory holds has been deleted by now. */
  private isEmptied(path: string): boolean {
    const directory = opendirSync(path);
    let next = directory.readSync();
    while (next && this.gone.has(`${path}/${next.name}`)) next = directory.readSync();
    directory.closeSync();
    return next === null;
  }

  /** The data that is lost, in words. `what` describes all that is deleted. */
  private describeLoss(gone: Found[], what: string): string | undefined {
    const { isCut } = this;
    const files = gone.filter(({ entry }) => entry.isFile());
    const hasData = files.some(({ entry }) => entry.size > 0);
    if (!hasData) return isCut ? 'more than can be seen' : undefined;
    return gone.length === 1 && !isCut ? what : describeCounts(files, { isCut });
  }

  private findDangers(): string[] {
    const system = this.targets
      .filter(({ path, isTree }) => isTree || this.gone.get(path)?.entry.isFile() === false)
      .map(({ path }) => path)
      .filter(isSystemDirectory);
    if (system.length === 0) return [];
    return [`it deletes ${firstNames(system, 3)}, which the system is made of.`];
  }

  /** The lines that are shown under the summary. */
  private findNotes(gone: Found[]): string[] {
    const paths = gone.filter(({ entry }) => !entry.isDirectory()).map(({ path }) => path);
    const packages = packagesOwning(this.command, paths);
    const notes: string[] = [];
    if (this.emptiedMounts.length > 0)
      notes.push(`It empties what is mounted at ${firstNames(this.emptiedMounts, 3)}.`);
    if (packages.length > 0) notes.push(`It deletes files of ${packageNames(packages)}.`);
    return [...notes, ...skippedLine(this.skipped)];
  }

  /** The effect of all that has been deleted. */
  effect(): Effect {
    const { isCut, cutTrees } = this;
    const gone = [...this.gone.values()];
    if (gone.length === 0 && isCut) throw new Unknown('sudo39 cannot see all that it would delete');
    if (gone.length === 0) return noChangeEffect(this.skipped);

    const isSingle = gone.length === 1 && !isCut;
    const what = isSingle
      ? describeEntry(gone[0] as Found)
      : `${describeCounts(gone, { isCut })}${describeLocation(gone)}`;
    // A tree that could not be listed is saved whole, in place of the part that was found.
    const listed = this.targets.filter(
      ({ path }) => !cutTrees.some((tree) => isWithin(path, tree)),
    );
    const changes = gone.map(({ path, entry }) => ({ path, before: entry }));
    return fileEffect(changes, {
      summary: `deletes ${what}`,
      isCut,
      destroys: this.describeLoss(gone, what),
      dangers: this.findDangers(),
      shown: this.findNotes(gone),
      marks: this.emptiedMounts.map((path) => `mount ${path}`),
      targets: { paths: [...listed, ...cutTrees.map((path) => ({ path, isTree: true }))] },
      present: gone,
      stays: gone.some(isSpecialFile)
        ? { undo: 'in part', what: 'sockets, pipes and devices are not put back' }
        : undefined,
    });
  }
}
