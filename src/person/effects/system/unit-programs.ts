import { existsSync, readdirSync } from 'node:fs';
import { systemTool } from '../../../core/host/programs.ts';
import { traceFile } from '../../../core/host/trace.ts';
import { orUndefined } from '../../../core/problem.ts';
import type { Command } from '../command.ts';
import { isSystemDirectory } from '../sensitive.ts';
import { firstNames } from '../words.ts';
import { idsOf, listOf, type Unit, unitsNamed } from './units.ts';

const COMMANDS = ['Condition', 'StartPre', 'Start', 'StartPost', 'Reload', 'StopPre', 'Stop', 'StopPost'];

/** Without their arguments, which may hold a password. */
const programsOf = (unit: Unit, when: string) =>
  [...unit.get(`Exec${when}`).matchAll(/^\{ path=(.*?) ; argv/gm)].map(([, path = '']) => path);

/** A script may be named from the working directory, in full as in `node lib/server.js` or not as in `python -m app`. */
function namedFrom(directory: string, unit: Unit): string[] {
  if (!directory.startsWith('/')) return [directory];
  const lines = COMMANDS.flatMap(
    (when) => unit.get(`Exec${when}`).match(/(?<=argv\[\]=).*(?= ; ignore_errors)/g) ?? [],
  );
  const words = lines.flatMap((line) => line.split(/[\s=;"']/)).filter((word) => /^[\w.]/.test(word));
  const entries = isSystemDirectory(directory) ? [] : (orUndefined(() => readdirSync(directory)) ?? []);
  // A word may be a password, so only one that names a file may be shown.
  const named = words.map((word) => `${directory}/${word}`).filter(existsSync);
  return [directory, ...named, ...entries.map((name) => `${directory}/${name}`)];
}

/** The first path in a unit's files, commands, variables and directories that the agent may be able to change. */
function changeablePath({ caller }: Command, unit: Unit): string | undefined {
  const places = ['FragmentPath', 'SourcePath', 'DropInPaths', 'EnvironmentFiles', 'Environment', 'RootDirectory'];
  const texts = [...places, ...COMMANDS.map((when) => `Exec${when}`)].map(unit.get);
  const programs = COMMANDS.flatMap((when) => programsOf(unit, when));
  const paths = [
    ...programs.map((path) => (path.startsWith('/') ? path : (systemTool(path) ?? path))),
    ...texts.flatMap((text) => text.match(/(?<![\w/.}])\/(?!\/)[^\s;:"'&|<>()]*/g) ?? []),
    ...(unit.get('WorkingDirectory').match(/[/~].*/) ?? []).flatMap((directory) => namedFrom(directory, unit)),
  ];
  const isSafe = (path: string) => path.startsWith('/') && traceFile(path, caller).safety.is === 'safe';
  return [...new Set(paths)].find((path) => !/^\/dev\/(null|std|tty|u?random|zero)/.test(path) && !isSafe(path));
}

/** What the units run, and who can change that. A timer or a socket is judged with the service that it starts. */
export function whatRuns(command: Command, named: Unit[], all: Unit[], isReload: boolean) {
  const withTriggered = (unit: Unit) => [unit, ...unitsNamed(command, listOf(unit, ['Triggers']))];
  const judged = all.map((unit) => {
    const parts = withTriggered(unit);
    return { unit, parts, path: parts.map((part) => changeablePath(command, part)).find(Boolean) };
  });
  const parts = judged.flatMap(({ unit, parts }) => (named.includes(unit) ? parts : []));
  const programs = [...new Set(parts.flatMap((unit) => programsOf(unit, isReload ? 'Reload' : 'Start')))];
  const users = [
    ...new Set(parts.filter(({ id }) => id.endsWith('.service')).map((unit) => unit.get('User') || 'root')),
  ];
  const open = judged.flatMap(({ path }) => path ?? []);
  const isStale = (unit: Unit) => unit.get('NeedDaemonReload') === 'yes';
  const shown = [
    ...(programs.length > 0 ? [`It runs ${firstNames(programs, 3)} as ${firstNames(users)}.`] : []),
    ...(open.length > 0 ? [`The agent may be able to change what it runs, through ${firstNames(open, 3)}.`] : []),
    ...(open.length === 0 && all.length > 0 ? ['The agent cannot change its unit files or programs.'] : []),
    ...(all.some(isStale) ? ['Its unit file has changed, and systemd still uses the old one.'] : []),
  ];
  const own = judged.filter(({ path, parts }) => path === undefined && !parts.some(isStale)).map(({ unit }) => unit);
  return { shown, ownUnits: idsOf(own), marks: [...programs, ...open].map((path) => `runs ${path}`), open };
}
