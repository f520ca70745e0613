import type { Invocation } from '../command.ts';
import { Unknown } from '../effect.ts';
import { pathExists, queryTool } from './common.ts';

// Asks systemd about units, with `systemctl show`, and follows the dependencies between them.
// systemctl.ts and the unit-*.ts files use it to predict what a command would start or stop.

/** A systemd unit, as `systemctl show` describes it. */
export interface Unit {
  /** The full name, as in `nginx.service`. */
  id: string;
  /** Also true while the unit is starting or stopping. */
  isActive: boolean;
  /** A property's value, or an empty string. Several values are on a line each. */
  get(property: string): string;
}

/** What systemd would do to a unit, in the word that a summary uses. */
export type UnitJob = 'starts' | 'stops' | 'restarts' | 'reloads';
export type Jobs = Record<UnitJob, Unit[]>;

/** The properties that name the units which are started along with a unit. */
export const NEEDS = ['Requires', 'Wants', 'BindsTo', 'Upholds'];
const MOST_UNITS = 300;

/** Whether systemd is running as this machine's init. */
export const hasSystemd = () => pathExists('/run/systemd/system');
/** Whether the unit exists, is not masked, and has a unit file that systemd could read. */
export const isLoaded = (unit: Unit) => unit.get('LoadState') === 'loaded';
export const isActive = (unit: Unit) => unit.isActive;
/** Whether the unit is not running, and could be started. */
export const isStartable = (unit: Unit) => !unit.isActive && isLoaded(unit);
/** Whether the unit's files have changed since systemd read them. */
export const isStale = (unit: Unit) => unit.get('NeedDaemonReload') === 'yes';

/**
 * The command lines of the `Exec` settings with these suffixes, such as `StartPre`. They may hold a
 * password, so they are never shown.
 */
export function commandLinesOf(unit: Unit, suffixes: string[]): string[] {
  // systemd prints each as `{ path=/bin/x ; argv[]=/bin/x -y ; ignore_errors=no ; ... }`.
  return suffixes.flatMap(
    (suffix) => unit.get(`Exec${suffix}`).match(/(?<=argv\[\]=).*(?= ; ignore_errors)/g) ?? [],
  );
}

/** Reads one unit's `Property=value` lines. */
function parseUnit(block: string): Unit {
  const lines = block.split('\n');
  const get = (property: string) =>
    lines
      .filter((line) => line.startsWith(`${property}=`))
      .map((line) => line.slice(property.length + 1))
      .join('\n');
  return { id: get('Id'), isActive: !['inactive', 'failed'].includes(get('ActiveState')), get };
}

function describeUnits(command: Invocation, names: string[]): Unit[] {
  if (names.length === 0) return [];
  const { status, text } = queryTool(command, 'systemctl', ['show', '--no-pager', '--', ...names]);
  // An empty line separates one unit from the next.
  const blocks = text.trim().split('\n\n');
  if (status !== 0 || blocks.length !== names.length)
    throw new Unknown('systemd did not describe the units');
  return blocks.map(parseUnit);
}

/** The units that systemd has described, by name, for each command being predicted. */
const unitCache = new WeakMap<Invocation, Map<string, Unit>>();

/** The units with these names, in order. systemd is asked about each only once per prediction. */
export function unitsNamed(command: Invocation, names: string[]): Unit[] {
  const cached = unitCache.get(command) ?? new Map<string, Unit>();
  unitCache.set(command, cached);

  const uncached = [...new Set(names)].filter((name) => !cached.has(name));
  for (const [at, unit] of describeUnits(command, uncached).entries())
    cached.set(uncached[at] as string, unit);
  return names.flatMap((name) => cached.get(name) ?? []);
}

/**
 * systemctl puts a name with a backslash in quotes, and doubles the backslash. This undoes both.
 */
const unquote = (word: string) =>
  word.replace(/^"(.*)"$/, (_all, inner) => inner.replaceAll('\\\\', '\\'));

/** The names or paths that these properties of a unit list, such as the units in `Requires`. */
export const wordsOf = (unit: Unit, properties: string[]) =>
  properties.flatMap((property) => unit.get(property).split(/\s+/).filter(Boolean)).map(unquote);

/**
 * The other units that these properties lead to, directly or through one another. A unit for which
 * `isAffected` is false is left out, and is not followed further.
 */
export function followLinks(
  command: Invocation,
  from: Unit[],
  properties: string[],
  isAffected: (unit: Unit) => boolean,
): Unit[] {
  const visited = new Set(from.map(({ id }) => id));
  const found: Unit[] = [];
  let latest = from;
  while (latest.length > 0) {
    const linked = new Set(latest.flatMap((unit) => wordsOf(unit, properties)));
    const names = [...linked].filter((name) => !visited.has(name));
    for (const name of names) visited.add(name);
    if (visited.size > MOST_UNITS) throw new Unknown(`it involves more than ${MOST_UNITS} units`);

    latest = unitsNamed(command, names).filter(isAffected);
    found.push(...latest);
  }
  return found;
}

/** The units' names, each once. */
export const idsOf = (units: Unit[]) => [...new Set(units.map(({ id }) => id))];
