import type { Command, Family } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { readOptions } from '../options.ts';
import { nameOf, sizeOf } from '../words.ts';
import { fileEffect, requireRoot } from './file-effect.ts';
import { named } from './places.ts';

function unlink(command: Command): Effect {
  requireRoot(command);
  const [word, ...others] = readOptions(command.args, '').operands;
  if (word === undefined || others.length > 0) throw new Unknown('unlink takes one file');
  const { path, entry } = named(command, word);
  if (!entry || entry.isDirectory()) return fileEffect([], { summary: `nothing: ${nameOf(path)} is no file` });
  const what = entry.isFile() ? `${nameOf(path)} (${sizeOf(entry.size)})` : nameOf(path);
  return fileEffect([{ path, before: entry }], {
    summary: `deletes ${what}`,
    destroys: entry.isFile() ? what : undefined,
  });
}

export const DELETING: Family = { unlink };
