import { posix } from 'node:path';
import type { Family, Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { nameOf } from '../words.ts';
import { find } from './find.ts';
import { shred, truncate } from './overwriting.ts';
import { Removal } from './removal.ts';
import { portableOptions } from './tool-set.ts';

// The predictors of rm, rmdir and unlink. Each goes through its operands as the program would, and
// a `Removal` collects what goes. The family `DELETING` also has shred, truncate and find.

function rm(command: Invocation): Effect {
  if (command.args.some((word) => /^(\/+|--no-preserve-root)$/.test(word)))
    throw new Unknown('not every rm refuses to delete /', [
      'it may delete every file on this machine.',
    ]);
  // The second list, "frv", has the options that GNU, uutils and BusyBox all take.
  const options = portableOptions(
    command,
    'f|force r|R|recursive d|dir v|verbose preserve-root',
    'frv',
  );
  const removal = new Removal(command);
  for (const word of options.operands) {
    const found = removal.find(word);
    if (!found) continue;
    if (found.entry.isDirectory() && options.has('r')) removal.deleteTree(found);
    else if (!found.entry.isDirectory() || options.has('d')) removal.deleteEntry(found);
    else removal.skipped.push(`${nameOf(found.path)} is a directory, and -r is not given`);
  }
  return removal.effect();
}

function rmdir(command: Invocation): Effect {
  const options = portableOptions(command, 'p|parents v|verbose ignore-fail-on-non-empty', 'p');
  const removal = new Removal(command);

  /** Returns whether the directory goes. */
  function removeDirectory(word: string): boolean {
    const found = removal.find(word);
    if (!found) return false;
    if (found.entry.isDirectory()) return removal.deleteEntry(found);
    removal.skipped.push(`${nameOf(found.path)} is no directory`);
    return false;
  }

  const hasNamedParent = (word: string) => !['.', '/'].includes(posix.dirname(word));
  for (let word of options.operands) {
    // With -p, each parent that the operand names goes too, until one cannot.
    while (removeDirectory(word) && options.has('p') && hasNamedParent(word))
      word = posix.dirname(word);
  }
  return removal.effect();
}

function unlink(command: Invocation): Effect {
  const [word, ...others] = portableOptions(command, '', '').operands;
  if (others.length > 0) throw new Unknown('unlink takes one file');
  const removal = new Removal(command);
  const found = removal.find(word as string);
  if (found?.entry.isDirectory()) removal.skipped.push(`${nameOf(found.path)} is a directory`);
  else if (found) removal.deleteEntry(found);
  return removal.effect();
}

export const DELETING: Family = { rm, rmdir, unlink, shred, truncate, find };
