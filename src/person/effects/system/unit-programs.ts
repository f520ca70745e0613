import { systemTool } from '../../../core/host/programs.ts';
import { traceFile } from '../../../core/host/trace.ts';
import type { Command } from '../command.ts';
import { firstNames } from '../words.ts';
import { idsOf, listOf, type Unit, unitsNamed } from './units.ts';

const COMMANDS = ['Condition', 'StartPre', 'Start', 'StartPost', 'Reload', 'StopPre', 'Stop', 'StopPost'];

/** Without their arguments, which may hold a password. */
const programsOf = (unit: Unit, when: string) =>
  [...unit.get(`Exec${when}`).matchAll(/^\{ path=(.*?) ; argv/gm)].map(([, path = '']) => path);

/** The first path in a unit's files, commands, variables and directories that the agent may be able to change. */
function changeablePath({ caller }: Command, unit: Unit): string | undefined {
  const places = ['FragmentPath', 'SourcePath', 'DropInPaths', 'EnvironmentFiles', 'Environment', 'RootDirectory'];
  const texts = [...places, ...COMMANDS.map((when) => `Exec${when}`)].map(unit.get);
  const programs = COMMANDS.flatMap((when) => programsOf(unit, when));
  const paths = [
    ...programs.map((path) => (path.startsWith('/') ? path : (systemTool(path) ?? path))),
    ...texts.flatMap((text) => text.match(/(?<![\w/.}])\/(?!\/)[^\s;:"'&|<>()]*/g) ?? []),
    // A script may be named from there.
    ...(unit.get('WorkingDirectory').match(/[/~].*/) ?? []),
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
