import { accessSync, constants, readFileSync, statSync } from 'node:fs';
import { orUndefined, succeeds } from '../../core/problem.ts';
import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { startOf } from '../files/file-effect.ts';
import { followed } from '../files/places.ts';
import { readOptions } from '../options.ts';
import { counted, firstNames, nameOf } from '../words.ts';
import { fails, filesIn, isThere, NETWORK_CUT, nothing, unreadForm } from './common.ts';

const LONGEST_FILE = 65_536;
const MOST_SHOWN = 8;
const SECRET = /(key|secret)$/;
/** The kernel does not let these be set back, or acts on them at once. */
const ONE_WAY =
  /\/(modules_disabled|kexec_load_\w+|unprivileged_bpf_disabled|ptrace_scope|drop_caches|compact_memory|flush|disable_ipv6)$/;
const NAMES_PROGRAM = /^kernel[./](core_pattern\s*=\s*\||(modprobe|hotplug|poweroff_cmd)\s*=)/;
const CUTS_NETWORK = /disable_ipv6\s*=\s*1/;

/** Each line is NAME=VALUE. */
export const dangersOfSettings = (lines: string[]) => [
  ...(lines.some((line) => NAMES_PROGRAM.test(line))
    ? ['it names a program that the kernel will run as root.']
    : []),
  ...(lines.some((line) => CUTS_NETWORK.test(line))
    ? [NETWORK_CUT.replace('the network', 'IPv6')]
    : []),
];
export const sysctlDangers = ({ args }: Invocation) => dangersOfSettings(args);

function settingOf(line: string) {
  const [, name, typed] =
    /^(\w[\w-]*(?:(?:\.[\w-]+)+|(?:\/[\w-]+)+))\s*=\s*(\S.*)$/.exec(line) ?? [];
  if (name === undefined || typed === undefined)
    throw new Unknown('one of its settings is not a plain NAME=VALUE');
  const path = `/proc/sys/${name.replaceAll('.', '/')}`;
  const spaced = (text: string) => text.trim().replace(/\s+/g, ' ');
  const entry = orUndefined(() => statSync(path));
  const isSettable = entry?.isFile() === true && (entry.mode & 0o200) !== 0;
  const old =
    isSettable && !SECRET.test(name)
      ? orUndefined(() => spaced(readFileSync(path, 'utf8')))
      : undefined;
  const isRefused =
    !isSettable || (process.getuid?.() === 0 && !succeeds(() => accessSync(path, constants.W_OK)));
  const value = spaced(typed);
  const numbers = /^-?(0|[1-9]\d*)( -?(0|[1-9]\d*))*$/;
  if (!isRefused && old && numbers.test(old) && !numbers.test(value))
    throw new Unknown(`${nameOf(name)} holds plain numbers, and the new value is something else`);
  return { name, path, old, value, isRefused, line };
}

/** The kernel copies some settings to each interface. They come after the setting itself, to be put back after it. */
function withCopies(path: string): string[] {
  const spelled = path.replace(/ipv4\/ip_forward$/, 'ipv4/conf/all/forwarding');
  const [, directory, name] = /^(.*\/conf)\/(?:all|default)\/(\w+)$/.exec(spelled) ?? [];
  if (directory === undefined) return [path];
  const redirects = name === 'forwarding' ? [`${directory}/all/accept_redirects`] : [];
  const otherName = spelled.replace(/ipv4\/conf\/all\/forwarding$/, 'ipv4/ip_forward');
  const copies = filesIn(directory).map((place) => `${place}/${name}`);
  return [path, otherName, ...copies, ...redirects].filter(isThere);
}

export function settingsEffect(lines: string[]): Effect {
  const all = [...new Map(lines.map(settingOf).map((setting) => [setting.path, setting])).values()];
  const refused = firstNames(all.filter(({ isRefused }) => isRefused).map(({ name }) => name));
  const settable = all.filter(({ isRefused }) => !isRefused);
  if (settable.length === 0)
    return refused ? fails(`${refused} cannot be set here`) : nothing('it has no settings');
  const phrases = settable.map(({ name, old, value }) => {
    if (SECRET.test(name)) return `${nameOf(name)} to a new secret`;
    return `${nameOf(name)}${old === undefined ? '' : ` from ${nameOf(old)}`} to ${nameOf(value)}`;
  });
  const listed = phrases.length > 1 ? phrases.map((phrase) => `  ${phrase}`) : [];
  const lasting = settable
    .filter(({ path, old }) => ONE_WAY.test(path) || old === undefined)
    .map(({ name }) => name);
  return {
    kind: 'changes',
    summary: `sets ${listed.length > 0 ? counted(listed.length, 'kernel setting') : phrases[0]}, if the kernel agrees`,
    dangers: dangersOfSettings(settable.map(({ line }) => line)),
    shown: [...listed.slice(0, MOST_SHOWN), ...(refused ? [`${refused} cannot be set here.`] : [])],
    details: listed.slice(MOST_SHOWN),
    marks: settable.map(({ path, value }) => `${path} ${SECRET.test(path) ? '' : value}`),
    targets: { settings: [...new Set(settable.flatMap(({ path }) => withCopies(path)))] },
    stays:
      lasting.length > 0
        ? { undo: 'in part', what: `what ${firstNames(lasting)} does may last` }
        : undefined,
  };
}

function loaded(command: Invocation, word: string): Effect {
  if (/^-$|^=|[*?[{~\\]/.test(word)) throw unreadForm(command);
  const { path, entry } = followed(command, word);
  if (!entry) return fails(`${nameOf(path)} does not exist`);
  const content = entry.size <= LONGEST_FILE ? startOf({ path, entry }, LONGEST_FILE) : undefined;
  if (!content) throw new Unknown(`sudo39 cannot read ${nameOf(path)}`);
  const lines = `${content}`.split('\n').map((line) => line.trim());
  return settingsEffect(lines.filter((line) => /^[^#;]/.test(line)));
}

export function sysctl(command: Invocation): Effect {
  const { has, value, operands } = readOptions(
    command.args,
    'w|write q|quiet e|ignore n|values a|all p|load?',
  );
  const settings = operands.filter((word) => word.includes('='));
  if (!has('w', 'p') && settings.length === 0)
    return { kind: 'reads', summary: 'shows kernel settings' };
  const files = [value('p') ?? [], operands].flat();
  if (has('a') || (has('p') && files.length > 1)) throw unreadForm(command);
  return has('p') ? loaded(command, files[0] ?? '/etc/sysctl.conf') : settingsEffect(operands);
}
