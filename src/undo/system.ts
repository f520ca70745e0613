import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { orUndefined } from '../core/problem.ts';
import { askTool } from '../effects/command.ts';
import type { Difference, Scope } from './record.ts';

// Reads and compares what is watched besides files: systemd units, kernel settings and packages.
// Recording a change and planning an undo both use it.

/** Each part is read only if the command may change it. Stored in `before.json`. */
export interface SystemState {
  /** The units that are active. */
  units?: string[];
  /** The values of kernel settings, by their paths under /proc/sys. */
  settings: Record<string, string>;
  /** The versions of the installed packages, by "dpkg NAME" or "rpm NAME.ARCH". */
  packages?: Record<string, string>;
}

/**
 * Units that start and stop by themselves: sessions, systemd's helpers, one for each connection.
 */
const FLEETING_UNIT =
  /^(user[@-]|session-|systemd-|dbus|polkit|packagekit|modprobe@|run-)|getty|@\d+-/;
/** Settings that change without anyone setting them. */
const FLEETING_SETTING =
  /\/(ns_last_pid|perf_event_max_sample_rate|tainted|\w+_next_id|binfmt_misc\/.*)$/;
const MOST_SETTINGS = 10_000;
/** All may read it, and root may write it. */
const ORDINARY_SETTING_MODE = 0o644;
/** dpkg's status is as in "install ok installed". Any last word but these two means it is there. */
const IS_INSTALLED = / (?!config-files|not-installed)[\w-]+$/;

/** Runs a tool such as systemctl or dpkg. Undefined if it is not installed. */
export function runSystemTool(name: string, args: string[], seconds = 10) {
  const env = { DEBIAN_FRONTEND: 'noninteractive' };
  return askTool({ deadline: performance.now() + seconds * 1000 }, name, args, { env });
}

/** The units in these states, given with commas between. Undefined if systemd cannot tell. */
export function unitsIn(states: string): string[] | undefined {
  if (!existsSync('/run/systemd/system')) return undefined;
  const options = [
    '--type=service,socket,timer,path',
    `--state=${states}`,
    '--all',
    '--plain',
    '--no-legend',
    '--full',
  ];
  const answer = runSystemTool('systemctl', ['list-units', ...options]);
  // Each line starts with the unit, as in "cron.service loaded active running Regular ...".
  return answer?.status === 0 ? (answer.text.match(/^\S+/gm) ?? []) : undefined;
}

export const activeUnits = () => unitsIn('active,activating,reloading');

const settingModes = new Map<string, number | undefined>();

function modeOfSetting(path: string): number | undefined {
  if (!settingModes.has(path)) {
    const mode = orUndefined(() => statSync(path).mode & 0o777);
    settingModes.set(path, mode);
  }
  return settingModes.get(path);
}

/** The paths of the ordinary kernel settings. Reading one of the others can make the kernel act. */
export function allSettings(directory = '/proc/sys', into: string[] = []): string[] {
  const entries = orUndefined(() => readdirSync(directory, { withFileTypes: true })) ?? [];
  for (const entry of entries) {
    const path = `${directory}/${entry.name}`;
    // With a slash added, the pattern matches the directory binfmt_misc itself.
    const isFleeting = FLEETING_SETTING.test(`${path}/`) || FLEETING_SETTING.test(path);
    if (into.length >= MOST_SETTINGS || isFleeting) continue;

    if (entry.isDirectory()) allSettings(path, into);
    else if (modeOfSetting(path) === ORDINARY_SETTING_MODE) into.push(path);
  }
  return into;
}

export const readSetting = (path: string) => orUndefined(() => readFileSync(path, 'utf8'));

/** The value of a line "NAME: VALUE", in a paragraph that begins and ends with a newline. */
function fieldIn(paragraph: string, name: string): string {
  const label = `\n${name}: `;
  const at = paragraph.indexOf(label);
  return at < 0 ? '' : paragraph.slice(at + label.length, paragraph.indexOf('\n', at + 1));
}

/** The version of each package whose status in dpkg's database fits `wanted`. */
function dpkgPackages(wanted = IS_INSTALLED): Record<string, string> {
  const packages: Record<string, string> = {};
  const database = orUndefined(() => readFileSync('/var/lib/dpkg/status', 'utf8'));
  for (const text of database?.split('\n\n') ?? []) {
    const paragraph = `\n${text}\n`;
    const field = (name: string) => fieldIn(paragraph, name);
    if (!wanted.test(field('Status'))) continue;
    // Such a package can be installed for several architectures, so its name alone is ambiguous.
    const architecture = field('Multi-Arch') === 'same' ? `:${field('Architecture')}` : '';
    packages[`dpkg ${field('Package')}${architecture}`] = field('Version');
  }
  return packages;
}

function rpmPackages(): Record<string, string> {
  const packages: Record<string, string> = {};
  const answer = runSystemTool('rpm', ['-qa', '--qf', '%{NAME} %{ARCH} %{EVR}\\n']);
  for (const line of answer?.text.split('\n').sort() ?? []) {
    const [name, architecture, version] = line.split(' ');
    // rpm lists its signing keys as packages.
    if (!version || name === 'gpg-pubkey') continue;
    // Several kernels are installed side by side, so a package can have several versions.
    const key = `rpm ${name}.${architecture}`;
    packages[key] = `${packages[key] ?? ''} ${version}`;
  }
  return packages;
}

/** As `SystemState.packages` has them. */
export const installedPackages = () => ({ ...dpkgPackages(), ...rpmPackages() });

/** Whether all these packages are installed, and none has been left half removed. */
export function areWhole(packages: string[]): boolean {
  const whole = { ...dpkgPackages(/ installed$/), ...rpmPackages() };
  return packages.every((name) => name in whole);
}

function readSettings(paths: string[]): Record<string, string> {
  const values: Record<string, string> = {};
  for (const path of paths) {
    const value = readSetting(path);
    if (value !== undefined) values[path] = value;
  }
  return values;
}

/** The present state of those parts of the system that a command with this scope may change. */
export function systemState({ breadth, units = [], settings = [] }: Scope): SystemState {
  const isUnknown = breadth === 'unknown';
  // Writing one setting can change any other, as vm.dirty_bytes zeroes vm.dirty_ratio.
  const paths = isUnknown || settings.length > 0 ? [...settings, ...allSettings()] : [];
  return {
    units: isUnknown || units.length > 0 ? activeUnits() : undefined,
    settings: readSettings(paths),
    packages: isUnknown || breadth === 'packages' ? installedPackages() : undefined,
  };
}

export function systemDifference(
  before: SystemState,
  after: SystemState,
  scope: Scope,
): Omit<Difference, 'entries'> {
  const isWatched = (unit: string) =>
    scope.units?.includes(unit) || (scope.breadth === 'unknown' && !FLEETING_UNIT.test(unit));
  const onlyInFirst = (first?: string[], second?: string[]) =>
    first && second ? first.filter((unit) => !second.includes(unit) && isWatched(unit)) : [];
  const oldPackages = before.packages ?? {};
  const newPackages = after.packages ?? {};
  return {
    started: onlyInFirst(after.units, before.units),
    stopped: onlyInFirst(before.units, after.units),
    settings: Object.entries(before.settings).flatMap(([path, value]) => {
      const now = after.settings[path] ?? value;
      return now === value ? [] : [[path, value, now]];
    }),
    added: Object.keys(newPackages).filter((name) => !(name in oldPackages)),
    replaced: Object.keys(oldPackages).filter((name) => newPackages[name] !== oldPackages[name]),
  };
}
