import { accessSync, constants, readFileSync, statSync } from 'node:fs';
import { orUndefined, succeeds } from '../../core/problem.ts';
import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { readFileStart } from '../files/file-effect.ts';
import { resolveFollowingLinks } from '../files/places.ts';
import { readOptions } from '../options.ts';
import { counted, firstNames, nameOf } from '../words.ts';
import { filesIn, noChange, pathExists, unknownUse, willFail } from './common.ts';

// Predicts changes to kernel settings: the old and new values, the dangers, and what an undo must
// put back. It serves `sysctl`, and other commands that write under /proc/sys, such as `tee`.

const MOST_FILE_BYTES = 65_536;
const MOST_SETTINGS_SHOWN = 8;
/** The settings whose values are never read or shown. */
const SECRET = /(key|secret)$/;
/** The kernel does not let these be set back, or acts on them at once. */
const ONE_WAY =
  /\/(modules_disabled|kexec_load_\w+|unprivileged_bpf_disabled|ptrace_scope|drop_caches|compact_memory|flush|disable_ipv6)$/;
/** An assignment that gives the kernel a program to run. */
const NAMES_PROGRAM = /^kernel[./](core_pattern\s*=\s*\||(modprobe|hotplug|poweroff_cmd)\s*=)/;
const DISABLES_IPV6 = /disable_ipv6\s*=\s*1/;
/** `NAME=VALUE`, where either dots or slashes separate the parts of the name. It captures both. */
const ASSIGNMENT = /^(\w[\w-]*(?:(?:\.[\w-]+)+|(?:\/[\w-]+)+))\s*=\s*(\S.*)$/;
/** One or more decimal numbers, with a space between them. */
const PLAIN_NUMBERS = /^-?(0|[1-9]\d*)( -?(0|[1-9]\d*))*$/;
const OWNER_MAY_WRITE = 0o200;

/** One `NAME=VALUE` line, with what the kernel has now. */
interface Assignment {
  name: string;
  /** The setting's file under /proc/sys. */
  path: string;
  /** The present value. Absent if it is secret or cannot be read. */
  old?: string;
  value: string;
  /** Whether the setting is missing or read-only here. */
  isRefused: boolean;
  line: string;
}

/** The warnings for these `NAME=VALUE` lines. */
export function dangersOfSettings(lines: string[]): string[] {
  const dangers: string[] = [];
  if (lines.some((line) => NAMES_PROGRAM.test(line)))
    dangers.push('it names a program that the kernel will run as root.');
  if (lines.some((line) => DISABLES_IPV6.test(line)))
    dangers.push('it may cut this machine off IPv6.');
  return dangers;
}
/** The warnings for a `sysctl` command whose effect cannot be predicted. */
export const sysctlDangers = ({ args }: Invocation) => dangersOfSettings(args);

const normalizeSpaces = (text: string) => text.trim().replace(/\s+/g, ' ');

/**
 * Whether a write would be refused even to root, as in a container. Only root can find that out.
 */
function isReadOnlyForRoot(path: string): boolean {
  return process.getuid?.() === 0 && !succeeds(() => accessSync(path, constants.W_OK));
}

function readAssignment(line: string): Assignment {
  const [, name, typedValue] = ASSIGNMENT.exec(line) ?? [];
  if (name === undefined || typedValue === undefined)
    throw new Unknown('one of its settings is not a plain NAME=VALUE');

  const path = `/proc/sys/${name.replaceAll('.', '/')}`;
  const entry = orUndefined(() => statSync(path));
  const isSettable = entry?.isFile() === true && (entry.mode & OWNER_MAY_WRITE) !== 0;
  const mayRead = isSettable && !SECRET.test(name);
  const old = mayRead ? orUndefined(() => normalizeSpaces(readFileSync(path, 'utf8'))) : undefined;
  const isRefused = !isSettable || isReadOnlyForRoot(path);

  const value = normalizeSpaces(typedValue);
  const holdsNumbers = old !== undefined && PLAIN_NUMBERS.test(old);
  if (!isRefused && holdsNumbers && !PLAIN_NUMBERS.test(value))
    throw new Unknown(`${nameOf(name)} holds plain numbers, and the new value is something else`);
  return { name, path, old, value, isRefused, line };
}

/**
 * The setting's path, and those that the kernel changes along with it: it copies some network
 * settings to each interface. The copies come last, so that an undo restores them last.
 */
function withCopies(path: string): string[] {
  // ipv4/ip_forward and ipv4/conf/all/forwarding are two names for one setting.
  const confPath = path.replace(/ipv4\/ip_forward$/, 'ipv4/conf/all/forwarding');
  const otherName = confPath.replace(/ipv4\/conf\/all\/forwarding$/, 'ipv4/ip_forward');
  const [, directory, name] = /^(.*\/conf)\/(?:all|default)\/(\w+)$/.exec(confPath) ?? [];
  if (directory === undefined) return [path];

  const copies = filesIn(directory).map((networkInterface) => `${networkInterface}/${name}`);
  // A change to forwarding also resets accept_redirects.
  const redirects = name === 'forwarding' ? [`${directory}/all/accept_redirects`] : [];
  return [path, otherName, ...copies, ...redirects].filter(pathExists);
}

/** As in "vm.swappiness from 60 to 10". */
function describeAssignment({ name, old, value }: Assignment): string {
  if (SECRET.test(name)) return `${nameOf(name)} to a new secret`;
  const from = old === undefined ? '' : ` from ${nameOf(old)}`;
  return `${nameOf(name)}${from} to ${nameOf(value)}`;
}

/** What an undo could not put back: one-way settings, and those whose old value we do not have. */
function undoLimitOf(assignments: Assignment[]): Effect['stays'] {
  const permanent = assignments
    .filter(({ path, old }) => ONE_WAY.test(path) || old === undefined)
    .map(({ name }) => name);
  if (permanent.length === 0) return undefined;
  return { undo: 'in part', what: `what ${firstNames(permanent)} does may last` };
}

/** The effect of applying these `NAME=VALUE` lines. Of several for one setting, the last counts. */
export function settingsEffect(lines: string[]): Effect {
  const byPath = new Map(lines.map(readAssignment).map((one) => [one.path, one]));
  const all = [...byPath.values()];
  const refused = firstNames(all.filter(({ isRefused }) => isRefused).map(({ name }) => name));
  const settable = all.filter(({ isRefused }) => !isRefused);
  if (settable.length === 0)
    return refused ? willFail(`${refused} cannot be set here`) : noChange('it has no settings');

  // One setting fits in the summary. Several are counted there, and listed below it.
  const phrases = settable.map(describeAssignment);
  const hasSeveral = phrases.length > 1;
  const what = hasSeveral ? counted(phrases.length, 'kernel setting') : phrases[0];
  const listed = hasSeveral ? phrases.map((phrase) => `  ${phrase}`) : [];
  const refusalNote = refused ? [`${refused} cannot be set here.`] : [];

  return {
    kind: 'changes',
    summary: `sets ${what}, if the kernel agrees`,
    dangers: dangersOfSettings(settable.map(({ line }) => line)),
    shown: [...listed.slice(0, MOST_SETTINGS_SHOWN), ...refusalNote],
    details: listed.slice(MOST_SETTINGS_SHOWN),
    // The facts that a yes is tied to: each setting, and its new value unless that is secret.
    marks: settable.map(({ path, value }) => `${path} ${SECRET.test(path) ? '' : value}`),
    targets: { settings: [...new Set(settable.flatMap(({ path }) => withCopies(path)))] },
    stays: undoLimitOf(settable),
  };
}

/** The effect of `sysctl -p FILE`, which applies the settings in that file. */
function fileEffect(command: Invocation, word: string): Effect {
  // sysctl reads `-` as stdin and expands globs, and `-p=FILE` is ambiguous.
  if (/^-$|^=|[*?[{~\\]/.test(word)) throw unknownUse(command);
  const { path, entry } = resolveFollowingLinks(command, word);
  if (!entry) return willFail(`${nameOf(path)} does not exist`);
  const content =
    entry.size <= MOST_FILE_BYTES ? readFileStart({ path, entry }, MOST_FILE_BYTES) : undefined;
  if (!content) throw new Unknown(`sudo39 cannot read ${nameOf(path)}`);
  const lines = `${content}`.split('\n').map((line) => line.trim());
  // Leave out empty lines and comments.
  return settingsEffect(lines.filter((line) => /^[^#;]/.test(line)));
}

/** What a `sysctl` command would do. Throws `Unknown` if we cannot tell. */
export function sysctl(command: Invocation): Effect {
  const { has, value, operands } = readOptions(
    command.args,
    'w|write q|quiet e|ignore n|values a|all p|load?',
  );
  const settings = operands.filter((word) => word.includes('='));
  if (!has('w', 'p') && settings.length === 0)
    return { kind: 'reads', summary: 'shows kernel settings' };

  // With -p, the file is attached to the option or is an operand.
  const files = [value('p') ?? [], operands].flat();
  if (has('a') || (has('p') && files.length > 1)) throw unknownUse(command);
  return has('p') ? fileEffect(command, files[0] ?? '/etc/sysctl.conf') : settingsEffect(operands);
}
