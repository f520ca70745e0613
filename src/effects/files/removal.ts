import { opendirSync } from 'node:fs';
import { posix } from 'node:path';
import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { isSystemDirectory, isWithin } from '../sensitive.ts';
import { firstNames, nameOf, sizeOf } from '../words.ts';
import { fileEffect, requireRoot } from './file-effect.ts';
import { missing, operandOf, requireChangeable, walkInTime, wayTo } from './operands.ts';
import { packagesOwning } from './package-files.ts';
import { nothing, skippedLine, tally, whereAndWhich } from './tally.ts';
import { type Found, mountsUnder } from './walk.ts';

const packageNames = (names: string[]) =>
  `the package${names.length > 1 ? 's' : ''} ${firstNames(names, 3)}`;

function oneEntry({ path, entry }: Found): string {
  if (entry.isFile()) return `${nameOf(path)} (${sizeOf(entry.size)})`;
  return `the ${entry.isDirectory() ? 'empty directory' : entry.isSymbolicLink() ? 'link' : 'special file'} ${nameOf(path)}`;
}

/** What a command deletes, in the order that it does so: an earlier operand can empty or remove a later one. */
export class Removal {
  readonly gone = new Map<string, Found>();
  readonly skipped: string[] = [];
  private isCut = false;
  private readonly command: Invocation;
  private readonly cutTrees: string[] = [];
  private readonly reached: { path: string; isTree?: boolean }[] = [];
  private readonly emptiedMounts: string[] = [];
  private readonly mounts = mountsUnder('/');
  private lastDirectory = '';
  private hasBrokenWays = false;

  constructor(command: Invocation) {
    requireRoot(command);
    this.command = command;
  }

  /** The operand, unless it is not there by the time that the command comes to it. */
  find(word: string): Found | undefined {
    if (performance.now() > this.command.deadline)
      throw new Unknown('it names too many files to look at in time');
    const { path, entry } = operandOf(this.command, word, false);
    const way = entry && this.hasBrokenWays ? wayTo(this.command, posix.dirname(word)) : [];
    if (this.gone.has(path)) return undefined;
    if (entry && !way.some((step) => this.gone.has(step))) return { path, entry };
    this.skipped.push(entry ? `the way to ${nameOf(word)} is deleted first` : missing(path));
    return undefined;
  }

  /** One name. A directory goes only if nothing is left in it. Returns whether it goes. */
  take(found: Found): boolean {
    const { path, entry } = found;
    if (this.mounts.has(path)) this.skipped.push(`${nameOf(path)} is a mount point`);
    else if (entry.isDirectory() && !this.isEmptied(path))
      this.skipped.push(`${nameOf(path)} is not empty`);
    else {
      const directory = posix.dirname(path);
      if (directory !== this.lastDirectory) requireChangeable(directory);
      this.lastDirectory = directory;
      this.note(found);
      this.reached.push({ path });
    }
    return this.gone.has(path);
  }

  /** A directory with all that is in it. A mount point is emptied, but stays, and so do the directories above it. */
  takeTree(top: Found): void {
    const { found, isCut, mounts } = walkInTime(this.command, top);
    requireChangeable(mounts.includes(top.path) ? top.path : posix.dirname(top.path));
    const stays = ({ path }: Found) => mounts.some((mount) => isWithin(mount, path));
    for (const each of found) if (!stays(each)) this.note(each);
    this.emptiedMounts.push(...mounts);
    this.reached.push({ path: top.path, isTree: true });
    this.isCut ||= isCut;
    if (isCut && found.length === 1)
      throw new Unknown(`sudo39 cannot see what is in ${nameOf(top.path)}`);
    if (mounts.length > 0 && this.gone.size === 0)
      this.skipped.push(`${nameOf(top.path)} holds only mount points`);
  }

  /** More goes under this directory than we have been told of. */
  cutAt(path: string): void {
    this.isCut = true;
    this.cutTrees.push(path);
  }

  private note(found: Found): void {
    if (!found.entry.isSymbolicLink()) requireChangeable(found.path);
    this.hasBrokenWays ||= !found.entry.isFile();
    this.gone.set(found.path, found);
  }

  private isEmptied(path: string): boolean {
    const directory = opendirSync(path);
    let next = directory.readSync();
    while (next && this.gone.has(`${path}/${next.name}`)) next = directory.readSync();
    directory.closeSync();
    return next === null;
  }

  effect(): Effect {
    const { isCut, skipped, emptiedMounts } = this;
    const gone = [...this.gone.values()];
    if (gone.length === 0 && isCut) throw new Unknown('sudo39 cannot see all that it would delete');
    if (gone.length === 0) return nothing(skipped);
    const files = gone.filter(({ entry }) => entry.isFile());
    const isSingle = gone.length === 1 && !isCut;
    const what = isSingle
      ? oneEntry(gone[0] as Found)
      : `${tally(gone, { isCut })}${whereAndWhich(gone)}`;
    const packages = packagesOwning(
      this.command,
      gone.filter(({ entry }) => !entry.isDirectory()).map(({ path }) => path),
    );
    const hasSpecial = gone.some(
      ({ entry }) => !entry.isFile() && !entry.isDirectory() && !entry.isSymbolicLink(),
    );
    const trees = this.reached.filter(
      ({ path, isTree }) => isTree || this.gone.get(path)?.entry.isFile() === false,
    );
    const { cutTrees } = this;
    const listed = this.reached.filter(
      ({ path }) => !cutTrees.some((tree) => isWithin(path, tree)),
    );
    const system = trees.map(({ path }) => path).filter(isSystemDirectory);
    const hasData = files.some(({ entry }) => entry.size > 0);
    return fileEffect(
      gone.map(({ path, entry }) => ({ path, before: entry })),
      {
        summary: `deletes ${what}`,
        isCut,
        destroys: hasData
          ? isSingle
            ? what
            : tally(files, { isCut })
          : isCut
            ? 'more than can be seen'
            : undefined,
        dangers:
          system.length > 0
            ? [`it deletes ${firstNames(system, 3)}, which the system is made of.`]
            : [],
        shown: [
          ...(emptiedMounts.length > 0
            ? [`It empties what is mounted at ${firstNames(emptiedMounts, 3)}.`]
            : []),
          ...(packages.length > 0 ? [`It deletes files of ${packageNames(packages)}.`] : []),
          ...skippedLine(skipped),
        ],
        marks: emptiedMounts.map((path) => `mount ${path}`),
        targets: { paths: [...listed, ...cutTrees.map((path) => ({ path, isTree: true }))] },
        present: gone,
        stays: hasSpecial
          ? { undo: 'in part', what: 'sockets, pipes and devices are not put back' }
          : undefined,
      },
    );
  }
}
