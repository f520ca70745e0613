import { statSync } from 'node:fs';
import { callerFromRoot } from '../../core/gate/caller.ts';
import { findAccount } from '../../core/host/accounts.ts';
import { orUndefined } from '../../core/problem.ts';
import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { isSecret } from '../sensitive.ts';
import { firstNames, nameOf } from '../words.ts';
import { startOf } from './file-effect.ts';
import { missing, walkInTime } from './operands.ts';
import { followed } from './places.ts';
import { placesOf, reasons, skippedLine, tally } from './tally.ts';
import type { Found } from './walk.ts';

// Which files a reader opens, and what the agent learns by it.

export interface Reading {
  words: string[];
  /** Follows "shows the agent", as in "the end of". */
  part: string;
  /** It shows only a count or a digest. */
  hidesContent?: boolean;
  /** How it treats a directory, and the links in one. */
  descends?: 'past links' | 'through links';
  /** Whether a file in a directory is opened. */
  admits?(path: string): boolean;
}

/** Each costs a process, or a read. */
const MOST_ASKED = 8;
const MOST_PEEKED = 200;
const MOST_LISTED = 2000;
const HARMLESS_DEVICE = /^\/dev\/(null|zero|u?random)$/;
/** Reading one takes its data away from another reader, or shows the machine's memory. */
const NO_PLAIN_FILE = /^\/proc\/(kmsg|kcore)$|^\/sys\/kernel\/(debug|tracing)\//;

function opened(command: Invocation, { words, descends, admits }: Reading) {
  const [files, tops, skipped] = [new Map<string, Found>(), new Set<string>(), [] as string[]];
  const pending = [...words];
  const links: string[] = [];
  let isCut = false;
  for (const [at, word] of pending.entries()) {
    if (performance.now() > command.deadline)
      throw new Unknown('it reads too many files to look at in time');
    const { path, entry } = followed(command, word);
    // What follows the named words was found in a directory.
    if (at >= words.length) links.push(`${word} ${path}`);
    if (entry?.isBlockDevice())
      throw new Unknown(`${nameOf(path)} is a disk`, [
        `it can show all that is on ${nameOf(path)}, keys included.`,
      ]);
    if (!entry) skipped.push(missing(path));
    else if (entry.isFile() || HARMLESS_DEVICE.test(path)) {
      if (at < words.length || admits?.(word) !== false) files.set(path, { path, entry });
    } else if (!entry.isDirectory()) throw new Unknown(`${nameOf(path)} is not a regular file`);
    else if (!descends) skipped.push(`${nameOf(path)} is a directory`);
    else if (!tops.has(path)) {
      const walked = walkInTime(command, { path, entry });
      isCut ||= walked.isCut;
      for (const found of walked.found) {
        if (found.entry.isFile() && admits?.(found.path) !== false) files.set(found.path, found);
        const isLink = found.entry.isSymbolicLink() && orUndefined(() => statSync(found.path));
        if (descends === 'through links' && (isLink || isSpecial(found))) pending.push(found.path);
      }
    }
    if (files.has(path) || (descends && entry?.isDirectory())) tops.add(path);
  }
  const odd = [...files.keys()].find((path) => NO_PLAIN_FILE.test(path));
  if (odd) throw new Unknown(`${nameOf(odd)} is not a regular file`);
  return { files: [...files.values()], tops: [...tops], skipped, links, isCut };
}

const isSpecial = ({ entry }: Found) =>
  !entry.isFile() && !entry.isDirectory() && !entry.isSymbolicLink();

/** By its name, or by how it starts. */
export function holdsSecret({ path, entry }: Found, at = 0): boolean {
  if (isSecret(path)) return true;
  const mayPeek = at < MOST_PEEKED && entry.isFile() && !/^\/(proc|sys)\//.test(path);
  return mayPeek && /^-----BEGIN [A-Z ]*PRIVATE KEY/m.test(`${startOf({ path, entry }, 8192)}`);
}

/** Only root can ask for another account. Where we cannot, it may. */
function mayRead({ user }: Invocation, path: string): boolean {
  const account = user !== 'root' && process.getuid?.() === 0 ? findAccount(user) : undefined;
  return !account || callerFromRoot(account).read(path, 1) !== undefined;
}

function newsOf(files: Found[], closed: Found[]): string {
  if (closed.length === 0) return ', which it can read anyway';
  return closed.length < files.length
    ? `; it cannot read ${placesOf(closed)} itself`
    : ', which it cannot read itself';
}

export function readingEffect(command: Invocation, reading: Reading): Effect {
  if (reading.words.length === 0)
    return { kind: 'reads', summary: 'reads only its input', reads: [] };
  const { files, tops, skipped, links, isCut } = opened(command, reading);
  if (files.length === 0 && isCut)
    throw new Unknown(`sudo39 cannot see what is in ${firstNames(tops, 3)}`);
  if (files.length === 0)
    return {
      kind: 'reads',
      summary: `nothing: ${reasons(skipped) || 'there is no file to read'}`,
      reads: tops,
    };
  const answers = new Map<string, boolean>();
  function isClosed({ path, entry }: Found): boolean {
    if (!answers.has(path))
      answers.set(path, entry.isFile() && command.caller.read(path, 1) === undefined);
    return answers.get(path) as boolean;
  }
  const secrets = (reading.hidesContent ? [] : files.filter(holdsSecret)).filter(
    (file, at) => at >= MOST_ASKED || (isClosed(file) && mayRead(command, file.path)),
  );
  const isAllAsked = files.length <= MOST_ASKED && !isCut;
  const closed = isAllAsked ? files.filter(isClosed) : [];
  const news = isAllAsked ? newsOf(files, closed) : '';
  const isTree =
    tops.length !== files.length || tops.some((top) => !files.some(({ path }) => path === top));
  const what = isTree
    ? `${tally(files, { isCut, withSize: false })} in ${firstNames(tops, 3)}`
    : placesOf(files);
  const proviso = command.user === 'root' ? '' : `, as far as ${nameOf(command.user)} may read`;
  return {
    kind: 'reads',
    summary: `shows the agent ${reading.part}${what}${news}${proviso}`,
    dangers:
      secrets.length > 0 ? [`it can show the agent keys or passwords: ${placesOf(secrets)}.`] : [],
    shown: [
      ...(isCut ? ['sudo39 could not look through all of it for keys.'] : []),
      ...skippedLine(skipped),
    ],
    details:
      files.length > 1
        ? files.slice(0, MOST_LISTED).map(({ path }) => `  reads ${nameOf(path)}`)
        : [],
    marks: [...tops.map((path) => `reads ${path}`), ...secrets.map(({ path }) => `secret ${path}`)],
    reads: tops,
    links,
  };
}
