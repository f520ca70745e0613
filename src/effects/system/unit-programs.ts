import { existsSync } from 'node:fs';
import { traceFile } from '../../core/host/trace.ts';
import type { Invocation } from '../command.ts';
import { isSystemDirectory } from '../sensitive.ts';
import { firstNames, nameOf } from '../words.ts';
import { filesIn } from './common.ts';
import {
  COMMANDS,
  filesOf,
  isUnderstood,
  otherSettings,
  PATH_PROPERTIES,
} from './unit-settings.ts';
import { commandLinesOf, idsOf, listOf, type Unit, unitsNamed } from './units.ts';

// What a unit runs, and whether the agent can change that.

/** With neither, the agent cannot change what the unit runs. */
interface Judgement {
  /** A path that decides what it runs, and that the agent may be able to change. */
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

/** Without their arguments, which may hold a password. */
const programsOf = (unit: Unit, when: string) =>
  [...unit.get(`Exec${when}`).matchAll(/^\{ path=(.*?) ; argv/gm)].map(([, path = '']) => path);

const pathsIn = (text: string): string[] =>
  text.match(/(?<![\w/.}])\/(?!\/)[^\s;:"'&|<>()]*/g) ?? [];

/** A directory of root's can hold a file of the agent's. */
const withEntries = (path: string) => [path, ...(isSystemDirectory(path) ? [] : filesIn(path))];

/** A script may be named from the working directory, in full as in `node lib/server.js` or not as in `python -m app`. */
function namedFrom(directory: string, unit: Unit): string[] {
  if (!directory.startsWith('/')) return [directory];
  const words = commandLinesOf(unit, COMMANDS).flatMap((line) => line.split(/[\s=;"']/));
  // A word may be a password, so only one that names a file may be shown.
  const named = words.filter((word) => /^[\w.]/.test(word)).map((word) => `${directory}/${word}`);
  return [directory, ...named.filter(existsSync), ...withEntries(directory)];
}

/** The paths in a unit's commands, variables and directories, as systemd has loaded them. */
function loadedPaths(unit: Unit): string[] {
  const searched = pathsIn(unit.get('ExecSearchPath'));
  function placesOf(program: string): string[] {
    if (program.startsWith('/')) return [program];
    const directories = searched.length > 0 ? searched : DEFAULT_SEARCH_PATH;
    return directories.map((directory) => `${directory}/${program}`);
  }
  const [, pathVariable = ''] = /\bPATH=(\S*)/.exec(unit.get('Environment')) ?? [];
  return [
    ...COMMANDS.flatMap((when) => programsOf(unit, when)).flatMap(placesOf),
    ...[...PATH_PROPERTIES.values()].map(unit.get).flatMap(pathsIn),
    ...[...searched, ...pathsIn(pathVariable)].flatMap(withEntries),
    ...(unit.get('WorkingDirectory').match(/[/~].*/) ?? []).flatMap((directory) =>
      namedFrom(directory, unit),
    ),
  ];
}

const isStale = (unit: Unit) => unit.get('NeedDaemonReload') === 'yes';

function judge({ caller }: Invocation, unit: Unit): Judgement {
  const isSafe = (path: string) =>
    path.startsWith('/') && traceFile(path, caller).safety.is === 'safe';
  const firstOpen = (paths: string[]) =>
    [...new Set(paths)].find((path) => !HARMLESS_DEVICE.test(path) && !isSafe(path));
  const loaded = firstOpen([...filesOf(unit), ...loadedPaths(unit)]);
  if (loaded) return { path: loaded };

  const settings = otherSettings(unit);
  if (!settings) return { doubt: 'its unit files cannot be read' };
  const texts = settings.flatMap(({ name, value }) => [unit.get(name), value]);
  const written = firstOpen(texts.flatMap(pathsIn).flatMap(withEntries));
  if (written) return { path: written };

  const unknown = settings.find((setting) => !isUnderstood(setting));
  if (unknown) return { doubt: `it has ${nameOf(unknown.name)}=` };
  return isStale(unit) ? { doubt: 'its unit files are not the ones that systemd has read' } : {};
}

function verdictLines(open: string[], doubts: string[]): string[] {
  const [doubt] = doubts;
  if (open.length > 0)
    return [`The agent may be able to change what it runs, through ${firstNames(open, 3)}.`];
  if (doubt)
    return [`sudo39 cannot tell whether the agent can change what it runs, since ${doubt}.`];
  return ['The agent cannot change its unit files or programs.'];
}

/** What the units run, and who can change that. A timer or a socket is judged with the service that it starts. */
export function whatRuns(command: Invocation, named: Unit[], all: Unit[], isReload: boolean) {
  const judged = all.map((unit) => {
    const parts = [unit, ...unitsNamed(command, listOf(unit, ['Triggers']))];
    const judgements = parts.map((part) => judge(command, part));
    const path = judgements.find((one) => one.path)?.path;
    const doubt = judgements.find((one) => one.doubt)?.doubt;
    return { unit, parts, path, doubt };
  });
  const parts = judged.flatMap(({ unit, parts }) => (named.includes(unit) ? parts : []));
  const programs = [
    ...new Set(parts.flatMap((unit) => programsOf(unit, isReload ? 'Reload' : 'Start'))),
  ];
  const users = [
    ...new Set(
      parts.filter(({ id }) => id.endsWith('.service')).map((unit) => unit.get('User') || 'root'),
    ),
  ];
  const open = judged.flatMap(({ path }) => path ?? []);
  const doubts = judged.flatMap(({ doubt }) => doubt ?? []);
  const shown = [
    ...(programs.length > 0 ? [`It runs ${firstNames(programs, 3)} as ${firstNames(users)}.`] : []),
    ...(all.length > 0 ? verdictLines(open, doubts) : []),
    ...(all.some(isStale)
      ? ['Its unit file has changed, and systemd still uses the old one.']
      : []),
  ];
  const own = judged.filter(({ path, doubt }) => !path && !doubt).map(({ unit }) => unit);
  return {
    shown,
    ownUnits: idsOf(own),
    marks: [
      ...[...programs, ...open].map((path) => `runs ${path}`),
      ...doubts.map((doubt) => `runs though ${doubt}`),
    ],
    open,
    doubts,
    mayRunAgentsCode: own.length < all.length,
  };
}
