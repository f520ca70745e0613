import type { Invocation } from '../command.ts';
import { Unknown } from '../effect.ts';
import { ask, isThere } from './common.ts';

// What systemd says of units.

export interface Unit {
  id: string;
  isActive: boolean;
  /** A property's value. Several values are on a line each. */
  get(property: string): string;
}

export type UnitJob = 'starts' | 'stops' | 'restarts' | 'reloads';
export type Jobs = Record<UnitJob, Unit[]>;

/** The properties that name the units which are started along with a unit. */
export const NEEDS = ['Requires', 'Wants', 'BindsTo', 'Upholds'];
const MOST_UNITS = 300;

export const hasSystemd = () => isThere('/run/systemd/system');
export const isLoaded = (unit: Unit) => unit.get('LoadState') === 'loaded';

/** The command lines of the `Exec` settings with these endings. They may hold a password, so they are never shown. */
export const commandLinesOf = (unit: Unit, endings: string[]): string[] =>
  endings.flatMap(
    (when) => unit.get(`Exec${when}`).match(/(?<=argv\[\]=).*(?= ; ignore_errors)/g) ?? [],
  );

function described(command: Invocation, names: string[]): Unit[] {
  if (names.length === 0) return [];
  const { status, text } = ask(command, 'systemctl', ['show', '--no-pager', '--', ...names]);
  const blocks = text.trim().split('\n\n');
  if (status !== 0 || blocks.length !== names.length)
    throw new Unknown('systemd did not describe the units');
  return blocks.map((block) => {
    const lines = block.split('\n');
    const get = (property: string) =>
      lines
        .flatMap((line) => (line.startsWith(`${property}=`) ? line.slice(property.length + 1) : []))
        .join('\n');
    return { id: get('Id'), isActive: !['inactive', 'failed'].includes(get('ActiveState')), get };
  });
}

const unitsSeen = new WeakMap<Invocation, Map<string, Unit>>();

/** One look asks about each unit once. */
export function unitsNamed(command: Invocation, names: string[]): Unit[] {
  const seen = unitsSeen.get(command) ?? new Map<string, Unit>();
  unitsSeen.set(command, seen);
  const unseen = [...new Set(names)].filter((name) => !seen.has(name));
  for (const [at, unit] of described(command, unseen).entries())
    seen.set(unseen[at] as string, unit);
  return names.flatMap((name) => seen.get(name) ?? []);
}

/** systemctl puts a name with a backslash in quotes, and doubles the backslash. */
export const listOf = (unit: Unit, properties: string[]) =>
  properties
    .flatMap((property) => unit.get(property).split(/\s+/).filter(Boolean))
    .map((word) => word.replace(/^"(.*)"$/, (_all, inner) => inner.replaceAll('\\\\', '\\')));

/** The other units that these properties lead to, step by step, as far as they are affected. */
export function reached(
  command: Invocation,
  from: Unit[],
  properties: string[],
  isAffected: (unit: Unit) => boolean,
) {
  const [seen, found] = [new Set(from.map(({ id }) => id)), [] as Unit[]];
  for (let last = from; last.length > 0; found.push(...last)) {
    const names = [...new Set(last.flatMap((unit) => listOf(unit, properties)))].filter(
      (name) => !seen.has(name),
    );
    for (const name of names) seen.add(name);
    if (seen.size > MOST_UNITS) throw new Unknown(`it involves more than ${MOST_UNITS} units`);
    last = unitsNamed(command, names).filter(isAffected);
  }
  return found;
}

export const idsOf = (units: Unit[]) => [...new Set(units.map(({ id }) => id))];
