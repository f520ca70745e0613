import { readlinkSync } from 'node:fs';
import { posix } from 'node:path';
import type { Invocation } from '../../command.ts';
import { type Effect, Unknown } from '../../effect.ts';
import { isSecret } from '../../sensitive.ts';
import { counted, firstNames, nameOf } from '../../words.ts';
import { contentOf } from '../file-effect.ts';
import type { Located } from '../places.ts';
import { accessOf, Draft, isKernels, isSame, likeness } from './draft.ts';
import { Fails } from './locate.ts';
import { replacing, report, sized } from './report.ts';
import { eachPair, optionsOf, TARGET_OPTIONS, targetPlace } from './targets.ts';

function freePlace(draft: Draft, source: string, target: string, isForced: boolean): Located {
  const to = targetPlace(draft, target, false);
  if (!to.entry) return to;
  if (to.entry.isDirectory()) draft.only(['GNU'], 'a directory that is in the way');
  if (!isForced || to.entry.isDirectory()) throw new Fails(`${nameOf(to.path)} exists already`);
  if (
    [false, true].some(
      (follows) => to.entry && isSame(to.entry, draft.peek(source, follows)?.entry),
    )
  )
    throw new Unknown(`${nameOf(source)} and ${nameOf(to.path)} are the same file`);
  return to;
}

function symbolic(draft: Draft, source: string, to: Located): string {
  if (source === '') throw new Unknown('one of its paths is empty');
  const { path = '', entry } =
    draft.peek(source.startsWith('/') ? source : `${posix.dirname(to.path)}/${source}`, true) ?? {};
  if (!entry) draft.notes.push(`${nameOf(to.path)} would lead to nothing that exists now.`);
  draft.put(to, { type: 'link', target: source, uid: 0 });
  const [name, target] = [nameOf(to.path), nameOf(source)];
  if (!to.entry) return `makes the link ${name}, which leads to ${target}`;
  if (to.entry.isSymbolicLink())
    return `points the link ${name} at ${target}, in place of ${nameOf(readlinkSync(to.path))}`;
  const content =
    isSecret(path) || isKernels(path) ? undefined : contentOf({ path, before: entry });
  draft.views.push({ path: to.path, before: to.entry, after: { type: 'file', content } });
  return `replaces the file ${sized(to)} with a link to ${target}`;
}

function hard(draft: Draft, source: string, to: Located): string {
  if (to.entry) draft.only(['GNU'], 'a hard link in place of a file');
  const from = draft.existing(source);
  if (from.entry.isDirectory()) throw new Fails(`${nameOf(from.path)} is a directory`);
  if (!from.entry.isFile()) throw new Unknown(`${nameOf(from.path)} is no ordinary file`);
  if (draft.mountOf(from.path) !== draft.mountOf(to.path))
    throw new Fails(`${nameOf(from.path)} is on another file system`);
  draft.put(
    to,
    { ...likeness(from), ...accessOf(from.entry), content: draft.contentFor(to, from) },
    from,
  );
  return `makes ${nameOf(to.path)} another name of ${sized(from)}${replacing(draft)}`;
}

export function ln(command: Invocation): Effect {
  const draft = new Draft(command);
  const options = optionsOf(
    draft,
    `s|symbolic f|force n|no-dereference ${TARGET_OPTIONS}`,
    's f n v',
  );
  if (options.operands.length === 1 && !options.has('t', 'T')) {
    draft.only(['GNU'], 'one operand');
    options.operands.push('.');
  }
  const make = options.has('s') ? symbolic : hard;
  const link = (source: string, target: string) => {
    if (/(^|\/)\.\/*$/.test(source) || (!options.has('s') && source.endsWith('/')))
      draft.only(['GNU'], nameOf(source));
    return make(draft, source, freePlace(draft, source, target, options.has('f')));
  };
  if (options.has('n') && (options.has('t') || options.operands.length > 2))
    throw new Unknown('programs differ in how they read -n with a directory');
  const links = eachPair(draft, options, link, !options.has('n'));
  const several = `makes ${counted(links.length, 'link')} (${firstNames([...draft.changes.keys()], 3)})${replacing(draft)}`;
  return report(draft, links.length > 1 ? several : links[0]);
}
