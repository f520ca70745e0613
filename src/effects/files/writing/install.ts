import { lstatSync } from 'node:fs';
import { posix } from 'node:path';
import { findAccount, findGroup } from '../../../core/host/accounts.ts';
import type { Invocation } from '../../command.ts';
import { type Effect, type PredictedFile, Unknown } from '../../effect.ts';
import type { Options } from '../../options.ts';
import { counted, firstNames, joined, nameOf } from '../../words.ts';
import type { Located } from '../places.ts';
import { accessOf, Draft, isSame, likeness } from './draft.ts';
import { entryAt, Fails, locate } from './locate.ts';
import { report, requireRoom, type Transfer, transferred } from './report.ts';
import { eachPair, optionsOf, TARGET_OPTIONS, targetPlace } from './targets.ts';

const OPTIONS = `d|directory D m|mode= o|owner= g|group= p|preserve-timestamps c ${TARGET_OPTIONS}`;

type Access = Pick<PredictedFile, 'uid' | 'gid'> & { mode: number };

function accessAsked(draft: Draft, options: Options): Access {
  const mode = options.value('m') ?? '755';
  if (!/^0?[0-7]{1,4}$/.test(mode))
    throw new Unknown(
      `sudo39 reads only a number as the mode, not ${nameOf(mode)}`,
      mode.includes('s') ? ['it may make a setuid or setgid file.'] : [],
    );
  const idOf = (option: string, noun: string, find: (name: string) => number | undefined) => {
    const name = options.value(option);
    if (name === undefined) return undefined;
    if (!/^([a-z_][\w.-]*|0|[1-9]\d{0,8})$/i.test(name))
      throw new Unknown(`sudo39 cannot look up ${nameOf(name)}`);
    const id = find(name) ?? (/^\d/.test(name) ? Number(name) : undefined);
    if (id !== undefined) return { [option === 'o' ? 'uid' : 'gid']: id };
    draft.only(['GNU', 'BusyBox'], `a missing ${noun}`);
    throw new Fails(`there is no ${noun} ${nameOf(name)}`);
  };
  const asked = {
    mode: parseInt(mode, 8),
    ...idOf('o', 'account', (name) => findAccount(name)?.uid),
    ...idOf('g', 'group', findGroup),
  };
  if (asked.mode > 0o777) draft.only(['GNU'], 'a setuid, setgid or sticky mode');
  return asked;
}

/** Makes each directory that is missing, and returns the last. */
function makeWay(draft: Draft, word: string): Located {
  return locate(`${draft.absolute(word)}/`, {
    passes(path, entry, isTyped) {
      if (draft.changes.get(path)?.after?.type === 'directory') return true;
      draft.untouched(path);
      if (entry) return false;
      if (!isTyped) throw new Unknown(`a link leads to ${nameOf(path)}, which does not exist`);
      if (/\/\.\.?(\/|$)/.test(word)) draft.only(['GNU'], 'dots in a new path');
      draft.put({ path }, { type: 'directory', uid: 0 });
      return true;
    },
  });
}

function installDirectory(draft: Draft, word: string, access: Access, options: Options): string {
  const { path, entry } = makeWay(draft, word);
  let inherited = path;
  while (!entryAt(inherited)) inherited = posix.dirname(inherited);
  if (lstatSync(inherited).mode & 0o6000)
    throw new Unknown(`programs differ in how they treat the setgid bit of ${nameOf(inherited)}`);
  if (entry && entry.uid + entry.gid > 0)
    draft.only(['GNU', 'uutils'], "a directory that is not root's");
  const made = draft.changes.get(path)?.after;
  if (made) Object.assign(made, access);
  else if (
    entry &&
    Object.entries(access).some(([part, value]) => accessOf(entry)[part as 'mode'] !== value)
  ) {
    if (
      !options.has('m') ||
      options.has('o', 'g') ||
      draft.peek(word.replace(/\/+$/, ''))?.entry?.isSymbolicLink()
    )
      draft.only(['GNU'], 'a directory that exists');
    draft.adjust({ path, entry }, access);
  }
  return path;
}

function installDirectories(draft: Draft, options: Options, access: Access): string | undefined {
  if (options.has('t', 'T', 'D') || options.operands.length === 0)
    throw new Unknown('its options do not fit -d');
  if (options.operands.length > 1) draft.only(['GNU'], 'several directories');
  const paths = new Set(
    options.operands.flatMap(
      (word) => draft.attempt(() => installDirectory(draft, word, access, options)) ?? [],
    ),
  );
  const changes = [...draft.changes.values()];
  const made = changes.filter(({ before }) => !before).map(({ path }) => path);
  const changed = changes.filter(({ before }) => before).map(({ path }) => path);
  if (changes.length === 0 && draft.failures.length === 0)
    return `nothing: ${firstNames([...paths], 3)} ${paths.size > 1 ? 'are' : 'is'} there already`;
  if (changes.length === 0) return undefined;
  if (changes.some(({ path }) => !paths.has(path)))
    draft.notes.push("The directories on the way are root's.");
  return `${joined([
    ...(made.length > 0
      ? [`makes ${counted(made.length, 'directory')} (${firstNames(made, 3)})`]
      : []),
    ...(changed.length > 0 ? [`changes ${firstNames(changed, 3)}`] : []),
  ])}${accessWords(options, access)}`;
}

function accessWords(options: Options, { mode }: Access): string {
  const named = (noun: string, name?: string) =>
    name === undefined ? [] : [`${noun} ${nameOf(name)}`];
  return `, with ${joined([`mode ${mode.toString(8).padStart(3, '0')}`, ...named('owner', options.value('o')), ...named('group', options.value('g'))])}`;
}

function installFile(draft: Draft, source: string, place: () => Located, access: Access): Transfer {
  const from = draft.existing(source, true);
  if (from.entry.isDirectory()) {
    draft.only(['GNU', 'uutils'], 'a directory as the source');
    throw new Fails(`${nameOf(from.path)} is a directory`);
  }
  const to = place();
  if (to.entry?.isDirectory() || isSame(from.entry, to.entry))
    throw new Unknown(`${nameOf(to.path)} is in its own way`);
  if (to.entry?.isSymbolicLink()) {
    draft.only(['GNU'], 'a destination that is a link');
    if (isSame(from.entry, draft.peek(to.path, true)?.entry))
      throw new Unknown(`${nameOf(to.path)} leads to the source`);
  }
  if (to.entry && (to.entry.uid !== 0 || to.entry.nlink > 1))
    draft.only(['GNU', 'uutils'], "a file that is not just root's");
  draft.put(
    to,
    { ...likeness(from), uid: 0, ...access, content: draft.contentFor(to, from) },
    from,
  );
  return { from, to };
}

function installFiles(draft: Draft, options: Options, access: Access): string | undefined {
  const inside = (directory: string, name: string): Located => {
    const path = posix.join(makeWay(draft, directory).path, name);
    return { path, entry: entryAt(path) };
  };
  const [source = '', target = ''] = options.operands;
  const directory = options.value('t');
  const isMaking = options.has('D') && !draft.peek(directory ?? posix.dirname(target), true)?.entry;
  let transfers: Transfer[];
  if (isMaking) {
    const isPlain =
      options.operands.length === (directory === undefined ? 2 : 1) && !/\/\.{0,2}$/.test(target);
    // Some programs make the directories before they look at the source.
    if (!isPlain || !draft.peek(source, true)?.entry?.isFile())
      throw new Unknown('programs differ in which directories -D makes here');
    if (options.has('o', 'g')) draft.only(['GNU', 'uutils'], '-D and an owner');
    const place = () =>
      inside(
        directory ?? posix.dirname(target),
        posix.basename(directory === undefined ? target : source),
      );
    transfers = [draft.attempt(() => installFile(draft, source, place, access)) ?? []].flat();
  } else {
    if (options.has('D') && target.endsWith('/')) draft.only(['GNU'], '-D and a closing slash');
    transfers = eachPair(draft, options, (from, to) =>
      installFile(draft, from, () => targetPlace(draft, to, false), access),
    );
  }
  const made = [...draft.changes.values()]
    .filter(({ after }) => after?.type === 'directory')
    .map(({ path }) => path);
  if (made.length > 0) draft.notes.push(`It first makes ${firstNames(made, 3)}.`);
  requireRoom(draft, transfers[0]?.to.path);
  const words = transferred(draft, 'copies', transfers);
  return words && words + accessWords(options, access);
}

export function install(command: Invocation): Effect {
  const draft = new Draft(command);
  const options = optionsOf(draft, OPTIONS, 'd D m= o= g= p c');
  const work = options.has('d') ? installDirectories : installFiles;
  return report(
    draft,
    draft.attempt(() => work(draft, options, accessAsked(draft, options))),
  );
}
