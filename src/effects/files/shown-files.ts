import { statSync } from 'node:fs';
import { callerFromRoot } from '../../core/gate/caller.ts';
import { findAccount } from '../../core/host/accounts.ts';
import { orUndefined } from '../../core/problem.ts';
import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { isSecret } from '../sensitive.ts';
import { firstNames, nameOf } from '../words.ts';
import { readFileStart } from './file-effect.ts';
import { describeMissing, walkInTime } from './operands.ts';
import { resolveFollowingLinks } from './places.ts';
import { describeCounts, firstPaths, joinReasons, skippedLine } from './tally.ts';
import { type Found, isSpecialFile } from './walk.ts';

// The effect of a command that only reads, such as cat or grep: which files it opens, whether the
// agent could read them anyway, and whether any holds a key or a password.

/** What a predictor knows of how its program reads. */
export interface Reading {
  /** The operands that name files. */
  words: string[];
  /** What it shows of them. This follows "shows the agent ", as in "the end of ". */
  part: string;
  /** It shows only a count or a digest. */
  hidesContent?: boolean;
  /** What it does with links as it reads a directory's tree. Absent if it reads no directories. */
  recursion?: 'skips links' | 'follows links';
  /** Whether it opens a file that it finds in a directory. Without this, it opens all. */
  admits?(path: string): boolean;
}

/** For how many files the agent's own right to read is tested, at the cost of a process each. */
const MOST_ASKED = 8;
/** How many files are opened to see whether they hold a private key. */
const MOST_PEEKED = 200;
const MOST_LISTED = 2000;
const HARMLESS_DEVICE = /^\/dev\/(null|zero|u?random)$/;
/**
 * These look like regular files. But reading one takes its data away from another reader, or shows
 * the machine's memory.
 */
const NO_PLAIN_FILE = /^\/proc\/(kmsg|kcore)$|^\/sys\/kernel\/(debug|tracing)\//;

/**
 * Finds the `files` that the command opens. `tops` are the files and directories that it is led to,
 * `links` those that it follows inside a directory, and `isCut` says that there may be more.
 */
function findOpenedFiles(command: Invocation, { words, recursion, admits }: Reading) {
  const files = new Map<string, Found>();
  const tops = new Set<string>();
  const skipped: string[] = [];
  const links: string[] = [];
  // The operands. The links and special files that are found in directories are added as it goes.
  const pending = [...words];
  let isCut = false;

  function addTree(top: Found): void {
    const walked = walkInTime(command, top);
    isCut ||= walked.isCut;
    for (const found of walked.found) {
      if (found.entry.isFile() && admits?.(found.path) !== false) files.set(found.path, found);
      const isWorkingLink = found.entry.isSymbolicLink() && orUndefined(() => statSync(found.path));
      if (recursion === 'follows links' && (isWorkingLink || isSpecialFile(found)))
        pending.push(found.path);
    }
  }

  for (const [at, word] of pending.entries()) {
    if (performance.now() > command.deadline)
      throw new Unknown('it reads too many files to look at in time');
    const { path, entry } = resolveFollowingLinks(command, word);
    const isOperand = at < words.length;
    if (!isOperand) links.push(`${word} ${path}`);
    if (entry?.isBlockDevice())
      throw new Unknown(`${nameOf(path)} is a disk`, [
        `it can show all that is on ${nameOf(path)}, keys included.`,
      ]);

    if (!entry) {
      skipped.push(describeMissing(path));
    } else if (entry.isFile() || HARMLESS_DEVICE.test(path)) {
      if (isOperand || admits?.(word) !== false) files.set(path, { path, entry });
    } else if (!entry.isDirectory()) {
      throw new Unknown(`${nameOf(path)} is not a regular file`);
    } else if (!recursion) {
      skipped.push(`${nameOf(path)} is a directory`);
    } else if (!tops.has(path)) {
      addTree({ path, entry });
    }
    if (files.has(path) || (recursion && entry?.isDirectory())) tops.add(path);
  }

  const odd = [...files.keys()].find((path) => NO_PLAIN_FILE.test(path));
  if (odd) throw new Unknown(`${nameOf(odd)} is not a regular file`);
  return { files: [...files.values()], tops: [...tops], skipped, links, isCut };
}

/**
 * Whether a file holds a key or passwords, by its name or by how it starts. `at` is its index, as
 * `filter` passes it: only the first `MOST_PEEKED` files of a list are opened.
 */
export function holdsSecret({ path, entry }: Found, at = 0): boolean {
  if (isSecret(path)) return true;
  const mayPeek = at < MOST_PEEKED && entry.isFile() && !/^\/(proc|sys)\//.test(path);
  return (
    mayPeek && /^-----BEGIN [A-Z ]*PRIVATE KEY/m.test(`${readFileStart({ path, entry }, 8192)}`)
  );
}

/**
 * Whether the account that the command runs as may read a file. Only root can test that, so without
 * the gate the answer is yes.
 */
function mayRead({ user }: Invocation, path: string): boolean {
  const account = user !== 'root' && process.getuid?.() === 0 ? findAccount(user) : undefined;
  return !account || callerFromRoot(account).read(path, 1) !== undefined;
}

/** The end of the summary: whether the agent could read these files without the command. */
function describeAgentsAccess(files: Found[], closed: Found[]): string {
  if (closed.length === 0) return ', which it can read anyway';
  return closed.length < files.length
    ? `; it cannot read ${firstPaths(closed)} itself`
    : ', which it cannot read itself';
}

export function readingEffect(command: Invocation, reading: Reading): Effect {
  if (reading.words.length === 0)
    return { kind: 'reads', summary: 'reads only its input', reads: [] };
  const { files, tops, skipped, links, isCut } = findOpenedFiles(command, reading);
  if (files.length === 0 && isCut)
    throw new Unknown(`sudo39 cannot see what is in ${firstNames(tops, 3)}`);
  if (files.length === 0)
    return {
      kind: 'reads',
      summary: `nothing: ${joinReasons(skipped) || 'there is no file to read'}`,
      isNoOp: true,
      reads: tops,
    };

  const answers = new Map<string, boolean>();
  function isClosedToAgent({ path, entry }: Found): boolean {
    if (!answers.has(path))
      answers.set(path, entry.isFile() && command.caller.read(path, 1) === undefined);
    return answers.get(path) as boolean;
  }
  // A secret is a danger only if the command can read it and the agent cannot. Past `MOST_ASKED`
  // files, that is assumed.
  const allSecrets = reading.hidesContent ? [] : files.filter(holdsSecret);
  const secrets = allSecrets.filter(
    (file, at) => at >= MOST_ASKED || (isClosedToAgent(file) && mayRead(command, file.path)),
  );
  const isAllAsked = files.length <= MOST_ASKED && !isCut;
  const closed = isAllAsked ? files.filter(isClosedToAgent) : [];
  const agentsAccess = isAllAsked ? describeAgentsAccess(files, closed) : '';
  const isTree =
    tops.length !== files.length || tops.some((top) => !files.some(({ path }) => path === top));
  const what = isTree
    ? `${describeCounts(files, { isCut, withSize: false })} in ${firstNames(tops, 3)}`
    : firstPaths(files);
  const proviso = command.user === 'root' ? '' : `, as far as ${nameOf(command.user)} may read`;
  return {
    kind: 'reads',
    summary: `shows the agent ${reading.part}${what}${agentsAccess}${proviso}`,
    dangers:
      secrets.length > 0
        ? [`it can show the agent keys or passwords: ${firstPaths(secrets)}.`]
        : [],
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
