import type { Stats } from 'node:fs';
import { stateOf } from '../../core/approval/facts.ts';
import type { Watched } from '../../core/approval/grant.ts';
import type { Caller } from '../../core/host/caller.ts';
import { paths } from '../../core/host/paths.ts';
import { entryOf, reasonToDistrust, type Trace } from '../../core/host/trace.ts';
import { LIMITS } from '../../core/limits.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { type NamedWord, type NamedWords, namedWords } from '../../effects/named-words.ts';

// Promise 9: the state of each file that the agent can change, and where each link leads, is part of the approval.

export interface NamedFile extends NamedWord {
  /** Where a link takes it. */
  leadsTo?: string;
  isChangeable: boolean;
  entry?: Stats;
  /** It lies in a directory that this process cannot enter. */
  isHidden: boolean;
  /** Read with the agent's own rights. */
  content?: Buffer;
  watched: Watched;
}

export interface NamedFiles extends Omit<NamedWords, 'words'> {
  files: NamedFile[];
  /** The paths that the agent cannot change. */
  safe: string[];
  isInAgentsDirectory: boolean;
}

const MOST_FILES_READ = 16;
const OWN_PROCESS = `/proc/${process.pid}/`;
/** These lead to the streams and the program of whichever process opens them. */
const COMMANDS_OWN = /^\/(dev\/(std(in|out|err)|fd\/\d+)|proc\/(thread-)?self\/(fd\/\d+|exe))$/;

/** These links are part of every system, and naming them would only hide the others. */
function usualSpelling(path: string): string {
  return paths
    .comparable(paths.syntax.resolve(path))
    .replace(/^\/(usr(?=\/(s?bin|lib))|private|var(?=\/run))/, '');
}

/** The command's own streams are not ours, and a device has no content. But the agent might put a file in its place. */
function isStream(path: string, trace: Trace, caller: Caller): boolean {
  if (COMMANDS_OWN.test(path)) return true;
  const isDevice = trace.real === path && entryOf(trace)?.isCharacterDevice() === true;
  return isDevice && paths.tracePath(path, caller).safety.is === 'safe';
}

function look(word: NamedWord, trace: Trace, caller: Caller, mayRead: () => boolean): NamedFile[] {
  const { path } = word;
  const [real, entry] = [trace.real, entryOf(trace)];
  const isChangeable = trace.safety.is === 'exposed';
  const leadsTo = usualSpelling(real) === usualSpelling(path) ? undefined : real;
  // /proc/self leads elsewhere for the gate and for the command.
  const isLink = leadsTo && word.use === 'path' && !`${real}/`.startsWith(OWN_PROCESS);
  if (isStream(path, trace, caller) || !(isChangeable || isLink)) return [];
  const file = isChangeable && entry?.isFile() ? entry : undefined;
  const content =
    file && file.size <= LIMITS.stdinBytes && mayRead()
      ? caller.read(real, LIMITS.stdinBytes)
      : undefined;
  // What is in a directory or comes through a pipe cannot be held still, but a directory's names can.
  const depth = content
    ? 'content'
    : !isChangeable
      ? 'place'
      : file || word.isListed
        ? 'times'
        : 'inode';
  const watched = { path, depth, state: stateOf(trace, depth, content) } as const;
  return [
    {
      ...word,
      leadsTo,
      isChangeable,
      entry,
      isHidden: trace.end.is === 'hidden',
      content,
      watched,
    },
  ];
}

export function namedFiles(plan: Plan, caller: Caller, stdin?: Buffer): NamedFiles {
  let reads = 0;
  const traces = new Map<string, Trace>();
  function traceOnce(path: string): Trace {
    if (!traces.has(path)) traces.set(path, paths.traceFile(path, caller, plan.cwd));
    return traces.get(path) as Trace;
  }
  const { words, ...limits } = namedWords(plan, traceOnce, stdin);
  return {
    ...limits,
    files: words.flatMap((word) =>
      look(word, traceOnce(word.path), caller, () => ++reads <= MOST_FILES_READ),
    ),
    safe: words
      .map(({ path }) => path)
      .filter(
        (path) =>
          traceOnce(path).safety.is !== 'exposed' && !isStream(path, traceOnce(path), caller),
      ),
    isInAgentsDirectory: reasonToDistrust(paths.traceFile(plan.cwd, caller)) !== undefined,
  };
}

/** Whether nothing that the agent does later can change what the command takes in. A standing yes needs that. */
export function isSettled({ files, isCut, isOpenEnded, isInAgentsDirectory }: NamedFiles): boolean {
  return !(
    isCut ||
    isOpenEnded ||
    isInAgentsDirectory ||
    files.some(({ isChangeable }) => isChangeable)
  );
}
