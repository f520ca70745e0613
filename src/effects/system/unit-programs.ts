import { existsSync } from 'node:fs';
import { traceFile } from '../../core/host/trace.ts';
import type { Invocation } from '../command.ts';
import { isSystemDirectory } from '../sensitive.ts';
import { firstNames, nameOf } from '../words.ts';
import { filesIn } from './common.ts';
import {
  EXEC_SUFFIXES,
  isUnderstood,
  PATH_PROPERTIES,
  settingsToCheck,
  unitFilesOf,
} from './unit-settings.ts';
import { commandLinesOf, idsOf, isStale, type Unit, unitsNamed, wordsOf } from './units.ts';

// Finds what a systemd unit runs, and whether the agent can change that. If it can, starting the
// unit would run the agent's code, often as root, so the question to a person must say so. The
// entry point is `inspectUnitPrograms`, at the end.

/** Whether the agent can change what a unit runs. With neither field set, it cannot. */
interface Judgement {
  /** A path that decides what the unit runs, and that the agent may be able to change. */
  path?: string;
  /** Why we cannot tell, as in "it has RootImage=". */
  doubt?: string;
}

/** Where systemd looks for a program that a unit gives by its name alone. */
const DEFAULT_SEARCH_PATH = [
  '/usr/local/sbin',
  '/usr/local/bin',
  '/usr/sbin',
  '/usr/bin',
  '/sbin',
  '/bin',
];
const HARMLESS_DEVICE = /^\/dev\/(null|std|tty|u?random|zero)/;

/**
 * The programs in one `Exec` setting, such as `ExecStart` for the suffix `Start`. Their arguments
 * are left out, since they may hold a password. systemd prints each command as
 * `{ path=/bin/x ; argv[]=/bin/x -y ; ... }`.
 */
const programsOf = (unit: Unit, suffix: string) =>
  [...unit.get(`Exec${suffix}`).matchAll(/^\{ path=(.*?) ; argv/gm)].map(([, path = '']) => path);

/** The absolute paths in a text. A slash inside a word, after `${...}` or in `//` begins none. */
const pathsIn = (text: string): string[] =>
  text.match(/(?<![\w/.}])\/(?!\/)[^\s;:"'&|<>()]*/g) ?? [];

/**
 * The path, and its entries if it is a directory other than the system's own: a directory that
 * belongs to root can hold a file that belongs to the agent.
 */
const withEntries = (path: string) => [path, ...(isSystemDirectory(path) ? [] : filesIn(path))];

/**
 * The working directory, and what the unit may load from it. A command may name a script there by
 * its path, as in `node lib/server.js`, or not, as in `python -m app`.
 */
function workingDirectoryPaths(directory: string, unit: Unit): string[] {
  // A directory such as `~` is returned as it is, and counts as unsafe.
  if (!directory.startsWith('/')) return [directory];
  const words = commandLinesOf(unit, EXEC_SUFFIXES).flatMap((line) => line.split(/[\s=;"']/));
  // A word may be a password, so only one that names a file may be shown.
  const named = words.filter((word) => /^[\w.]/.test(word)).map((word) => `${directory}/${word}`);
  return [directory, ...named.filter(existsSync), ...withEntries(directory)];
}

/** Every path at which systemd might find the program. */
function candidatePaths(program: string, searchPath: string[]): string[] {
  if (program.startsWith('/')) return [program];
  const directories = searchPath.length > 0 ? searchPath : DEFAULT_SEARCH_PATH;
  return directories.map((directory) => `${directory}/${program}`);
}

/** The paths in a unit's commands, variables and directories, as systemd has loaded them. */
function loadedPaths(unit: Unit): string[] {
  const searchPath = pathsIn(unit.get('ExecSearchPath'));
  const programs = EXEC_SUFFIXES.flatMap((suffix) => programsOf(unit, suffix));
  const [, pathVariable = ''] = /\bPATH=(\S*)/.exec(unit.get('Environment')) ?? [];
  // systemd may print a flag before the directory.
  const [workingDirectory] = unit.get('WorkingDirectory').match(/[/~].*/) ?? [];
  return [
    ...programs.flatMap((program) => candidatePaths(program, searchPath)),
    ...[...PATH_PROPERTIES.values()].map(unit.get).flatMap(pathsIn),
    ...[...searchPath, ...pathsIn(pathVariable)].flatMap(withEntries),
    ...(workingDirectory ? workingDirectoryPaths(workingDirectory, unit) : []),
  ];
}

function judge({ caller }: Invocation, unit: Unit): Judgement {
  const isSafe = (path: string) =>
    path.startsWith('/') && traceFile(path, caller).safety.is === 'safe';
  const firstUnsafe = (paths: string[]) =>
    [...new Set(paths)].find((path) => !HARMLESS_DEVICE.test(path) && !isSafe(path));

  // This comes first, so that we never read a unit file that the agent controls.
  const unsafeLoadedPath = firstUnsafe([...unitFilesOf(unit), ...loadedPaths(unit)]);
  if (unsafeLoadedPath) return { path: unsafeLoadedPath };

  const settings = settingsToCheck(unit);
  if (!settings) return { doubt: 'its unit files cannot be read' };
  const values = settings.flatMap(({ name, value }) => [unit.get(name), value]);
  const unsafeWrittenPath = firstUnsafe(values.flatMap(pathsIn).flatMap(withEntries));
  if (unsafeWrittenPath) return { path: unsafeWrittenPath };

  const unknown = settings.find((setting) => !isUnderstood(setting));
  if (unknown) return { doubt: `it has ${nameOf(unknown.name)}=` };
  return isStale(unit) ? { doubt: 'its unit files are not the ones that systemd has read' } : {};
}

/** Judges a unit together with those that it triggers, as a timer or a socket does a service. */
function judgeWithTriggered(command: Invocation, unit: Unit) {
  const withTriggered = [unit, ...unitsNamed(command, wordsOf(unit, ['Triggers']))];
  const judgements = withTriggered.map((one) => judge(command, one));
  const path = judgements.find((one) => one.path)?.path;
  const doubt = judgements.find((one) => one.doubt)?.doubt;
  return { unit, withTriggered, path, doubt };
}

function describeJudgement(unsafePaths: string[], doubts: string[]): string {
  if (unsafePaths.length > 0)
    return `The agent may be able to change what it runs, through ${firstNames(unsafePaths, 3)}.`;
  const [doubt] = doubts;
  if (doubt) return `sudo39 cannot tell whether the agent can change what it runs, since ${doubt}.`;
  return 'The agent cannot change its unit files or programs.';
}

/** What some units run, and who can change that. */
interface UnitPrograms {
  /** The lines that a question shows. */
  shown: string[];
  /** The names of the units whose files and programs the agent cannot change. */
  ownUnits: string[];
  /**
   * The facts that a yes is tied to. If one is new by the time of the yes, the person is asked
   * again.
   */
  marks: string[];
  /** The paths through which the agent may be able to change what runs. */
  unsafePaths: string[];
  /** The reasons why we cannot tell, for some of the units. */
  doubts: string[];
  mayRunAgentsCode: boolean;
}

/**
 * Judges every unit in `all`, and names the programs of those that are in `named` too. With
 * `isReload` those are the programs of `ExecReload`, and otherwise of `ExecStart`.
 */
export function inspectUnitPrograms(
  command: Invocation,
  named: Unit[],
  all: Unit[],
  isReload: boolean,
): UnitPrograms {
  const judged = all.map((unit) => judgeWithTriggered(command, unit));
  const unsafePaths = judged.flatMap(({ path }) => path ?? []);
  const doubts = judged.flatMap(({ doubt }) => doubt ?? []);
  const safeUnits = judged.filter(({ path, doubt }) => !path && !doubt).map(({ unit }) => unit);

  const described = judged
    .filter(({ unit }) => named.includes(unit))
    .flatMap(({ withTriggered }) => withTriggered);
  const suffix = isReload ? 'Reload' : 'Start';
  const programs = [...new Set(described.flatMap((unit) => programsOf(unit, suffix)))];
  const services = described.filter(({ id }) => id.endsWith('.service'));
  const users = [...new Set(services.map((unit) => unit.get('User') || 'root'))];

  const shown: string[] = [];
  if (programs.length > 0)
    shown.push(`It runs ${firstNames(programs, 3)} as ${firstNames(users)}.`);
  if (all.length > 0) shown.push(describeJudgement(unsafePaths, doubts));
  if (all.some(isStale))
    shown.push('Its unit file has changed, and systemd still uses the old one.');

  return {
    shown,
    ownUnits: idsOf(safeUnits),
    marks: [
      ...[...programs, ...unsafePaths].map((path) => `runs ${path}`),
      ...doubts.map((doubt) => `runs though ${doubt}`),
    ],
    unsafePaths,
    doubts,
    mayRunAgentsCode: safeUnits.length < all.length,
  };
}
