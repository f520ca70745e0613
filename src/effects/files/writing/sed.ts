import { LIMITS } from '../../../core/limits.ts';
import type { Invocation } from '../../command.ts';
import { type Effect, Unknown } from '../../effect.ts';
import { readOptions } from '../../options.ts';
import { isSecret } from '../../sensitive.ts';
import { counted, firstNames, nameOf } from '../../words.ts';
import { readingEffect } from '../shown-files.ts';
import { toolSetOf } from '../tool-set.ts';
import type { Found } from '../walk.ts';
import { accessOf, Draft, predictCopy } from './draft.ts';
import { draftEffect } from './report.ts';
import { readScript, type Script } from './sed-script.ts';

// The predictor of sed. Without -i it only reads. With -i, the script is tried on a copy of each
// file, so that the question can show a diff.

const OPTIONS = `e|expression= n|quiet|silent E|r|regexp-extended s|separate z|null-data u|unbuffered posix sandbox
  i|in-place? follow-symlinks`;

/** Adds the backup that `-iSUFFIX` makes. */
function keepCopy(draft: Draft, name: Found, suffix: string): void {
  const copy = draft.locate(name.path + suffix);
  if (copy.entry?.isDirectory() || copy.entry?.ino === name.entry.ino)
    throw new Unknown(`${nameOf(copy.path)} is in the way of the old file`);
  draft.put(copy, { ...predictCopy(name), ...accessOf(name.entry) }, name);
  draft.notes.push(
    `The old file is kept as ${nameOf(copy.path)}${copy.entry ? ', which is overwritten' : ''}.`,
  );
}

/**
 * Edits one file. `name` is the entry that sed replaces, and `real` the file that it reads. They
 * differ for a link: sed writes a new file and renames it, so the link gives way to a file.
 */
function edit(draft: Draft, name: Found, real: Found, script: Script): void {
  const shown = nameOf(name.path);
  if (!real.entry.isFile()) throw new Unknown(`${shown} is no ordinary file`);

  // Anyone can watch the time and memory that a script takes, and so learn what it was given.
  // So the file is read with the agent's own rights.
  const mayTry = !isSecret(real.path) && real.entry.size <= LIMITS.stdinBytes;
  const old = mayTry ? draft.command.caller.read(real.path, LIMITS.stdinBytes) : undefined;
  if (!old)
    draft.notes.push(
      `There is no diff of ${shown}, which is secret, large or closed to the agent.`,
    );

  const after = {
    type: 'file',
    ...accessOf(real.entry),
    content: old && script.apply(old),
  } as const;
  draft.put(name, after, name.path === real.path ? undefined : real);
  if (name.path !== real.path) {
    draft.notes.push(`The link ${shown} becomes a file, and ${nameOf(real.path)} stays as it is.`);
    draft.linkDiffs.push({ path: name.path, before: real.entry, after });
  } else if (real.entry.nlink > 1)
    draft.notes.push(`The other names of ${shown} keep the old content.`);
}

export function sed(command: Invocation): Effect {
  const options = readOptions(command.args, OPTIONS);
  if (!options.has('e') && options.operands.length === 0) throw new Unknown('it lacks a script');
  if (toolSetOf(command) !== 'GNU') throw new Unknown('this sed cannot try a script safely');
  const script = readScript(command, options);
  const words = options.operands;
  if (!options.has('i'))
    return readingEffect(command, {
      words: words.filter((word) => word !== '-'),
      part: 'what sed makes of ',
    });

  const suffix = options.value('i') ?? '';
  // sed puts the file's name in place of a *, and a slash can send the backup to another directory.
  if (/[*/]/.test(suffix)) throw new Unknown('sudo39 reads only a plain suffix after -i');
  if (words.length === 0 || words.includes('-')) throw new Unknown('sed -i lacks a file');
  if (script.usesName || (script.carriesOver && words.length > 1))
    throw new Unknown('what its script does depends on the names or the order of the files');

  const draft = new Draft(command);
  const follows = options.has('follow-symlinks');
  function editOperand(word: string): string {
    const real = draft.locateExisting(word, true);
    const name = follows ? real : draft.locateExisting(word);
    // Called for its note, which says where a link leads.
    if (follows) draft.locateThroughLink(word);
    edit(draft, name, real, script);
    if (suffix) keepCopy(draft, name, suffix);
    return name.path;
  }

  const edited = words.flatMap((word) => {
    if (follows && !draft.tryLocate(word, true)?.entry)
      throw new Unknown(`sed may stop at ${nameOf(word)}, which is missing`);
    return draft.attempt(() => editOperand(word)) ?? [];
  });
  const count = edited.length > 1 ? `${counted(edited.length, 'file')}: ` : '';
  const names = count + firstNames(edited, 3);
  return draftEffect(draft, edited.length > 0 ? `edits ${names}` : undefined, suffix ? edited : []);
}
