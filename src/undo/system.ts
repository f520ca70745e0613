import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { orUndefined } from '../core/problem.ts';
import { askTool } from '../effects/command.ts';
import type { Difference, Scope } from './record.ts';

// What is watched besides files: units, kernel settings and packages.

export interface SystemState {
  /** Those that are active. */
  units?: string[];
  settings: Record<string, string>;
  /** Each with its version, as "dpkg NAME" or "rpm NAME" would remove it. */
  packages?: Record<string, string>;
}

/** These come and go by themselves. */
const FLEETING_UNIT =
  /^(user[@-]|session-|systemd-|dbus|polkit|packagekit|modprobe@|run-)|getty|@\d+-/;
const FLEETING_SETTING =
  /\/(ns_last_pid|perf_event_max_sample_rate|tainted|\w+_next_id|binfmt_misc\/.*)$/;
const MOST_SETTINGS = 10_000;

export function runTool(name: string, args: string[], seconds = 10) {
  const env = { DEBIAN_FRONTEND: 'noninteractive' };
  return askTool({ deadline: performance.now() + seconds * 1000 }, name, args, { env });
}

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
  const answer = runTool('systemctl', ['list-units', ...options]);
  return answer?.status === 0 ? (answer.text.match(/^\S+/gm) ?? []) : undefined;
}

export const activeUnits = () => unitsIn('active,activating,reloading');

const modes = new Map<string, number | undefined>();

/** Those that all may read and root may write. Reading one of the others can make the kernel act. */
export function allSettings(directory = '/proc/sys', into: string[] = []): string[] {
  for (const entry of orUndefined(() => readdirSync(directory, { withFileTypes: true })) ?? []) {
    const path = `${directory}/${entry.name}`;
    if (
      into.length >= MOST_SETTINGS ||
      FLEETING_SETTING.test(`${path}/`) ||
      FLEETING_SETTING.test(path)
    )
      continue;
    if (entry.isDirectory()) allSettings(path, into);
    else if (!modes.has(path))
      modes.set(
        path,
        orUndefined(() => statSync(path).mode & 0o777),
      );
    if (modes.get(path) === 0o644) into.push(path);
  }
  return into;
}

export const readSetting = (path: string) => orUndefined(() => readFileSync(path, 'utf8'));

function fieldIn(paragraph: string, name: string): string {
  const at = paragraph.indexOf(`\n${name}: `);
  return at < 0 ? '' : paragraph.slice(at + name.length + 3, paragraph.indexOf('\n', at + 1));
}

export function installedPackages(): Record<string, string> {
  const packages: Record<string, string> = {};
  for (const part of orUndefined(() => readFileSync('/var/lib/dpkg/status', 'utf8'))?.split(
    '\n\n',
  ) ?? []) {
    const field = fieldIn.bind(undefined, `\n${part}\n`);
    const architecture = field('Multi-Arch') === 'same' ? `:${field('Architecture')}` : '';
    if (/ (?!config-files|not-installed)[\w-]+$/.test(field('Status')))
      packages[`dpkg ${field('Package')}${architecture}`] = field('Version');
  }
  const rpms = runTool('rpm', ['-qa', '--qf', '%{NAME} %{ARCH} %{EVR}\\n'])?.text.split('\n') ?? [];
  for (const [name, architecture, version] of rpms.sort().map((line) => line.split(' '))) {
    // Several kernels are installed side by side.
    if (version && name !== 'gpg-pubkey')
      packages[`rpm ${name}.${architecture}`] =
        `${packages[`rpm ${name}.${architecture}`] ?? ''} ${version}`;
  }
  return packages;
}

export function systemState({ breadth, units = [], settings = [] }: Scope): SystemState {
  // Writing one setting can change any other, as vm.dirty_bytes zeroes vm.dirty_ratio.
  const paths = breadth === 'unknown' || settings.length > 0 ? [...settings, ...allSettings()] : [];
  return {
    units: units.length > 0 || breadth === 'unknown' ? activeUnits() : undefined,
    settings: Object.fromEntries(
      paths.flatMap((path) => [readSetting(path) ?? []].flat().map((value) => [path, value])),
    ),
    packages: breadth === 'unknown' || breadth === 'packages' ? installedPackages() : undefined,
  };
}

export function systemDifference(
  before: SystemState,
  after: SystemState,
  scope: Scope,
): Omit<Difference, 'entries'> {
  const isWatched = (unit: string) =>
    scope.units?.includes(unit) || (scope.breadth === 'unknown' && !FLEETING_UNIT.test(unit));
  const onlyIn = (one?: string[], other?: string[]) =>
    one && other ? one.filter((unit) => !other.includes(unit) && isWatched(unit)) : [];
  const [old, next] = [before.packages ?? {}, after.packages ?? {}];
  return {
    started: onlyIn(after.units, before.units),
    stopped: onlyIn(before.units, after.units),
    settings: Object.entries(before.settings).flatMap(([path, value]) => {
      const now = after.settings[path] ?? value;
      return now === value ? [] : [[path, value, now]];
    }),
    added: Object.keys(next).filter((name) => !(name in old)),
    replaced: Object.keys(old).filter((name) => next[name] !== old[name]),
  };
}
