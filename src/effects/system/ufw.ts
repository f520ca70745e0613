import { isIP } from 'node:net';
import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { nameOf } from '../words.ts';
import { fails, filesIn, looks, settingIn, systemFile, unreadForm } from './common.ts';
import { holdsPort, holdsSsh, SSH_CUT, sshPorts } from './ssh-ports.ts';

const RULE = /^(allow|deny|reject|limit)$/;
const PORTS = /^[1-9]\d*(:[1-9]\d*)?(,[1-9]\d*(:[1-9]\d*)?){0,6}$/;
/** Its files are in /etc, and the kernel's copy is not. */
const STAYS = {
  undo: 'in part',
  what: 'the running firewall stays as it is until ufw reloads',
} as const;

const isOn = () => settingIn('/etc/ufw/ufw.conf', 'ENABLED') === 'yes';

/** Whether the first rule that matches each of sshd's ports lets everyone in. Without one, the default decides. */
function letsSshIn(isOpenByDefault: boolean): boolean {
  const lines = systemFile('/etc/ufw/user.rules').match(/(?<=^### tuple ### ).*/gm) ?? [];
  const rules = lines.map((line) => line.replace(/ comment=\S*$/, '').split(' '));
  return sshPorts().every((port) => {
    const matching = rules.filter(([action = '', protocol = '', ports = '', ...rest]) => {
      const isIncoming = !action.startsWith('route') && rest.at(-1)?.startsWith('in');
      const isForAll =
        rest[0] === '0.0.0.0/0' &&
        rest[1] === 'any' &&
        rest[2] === '0.0.0.0/0' &&
        rest.at(-1) === 'in';
      return (
        isIncoming &&
        isForAll &&
        /^(tcp|any)$/.test(protocol) &&
        (ports === 'any' || holdsPort(ports, port))
      );
    });
    return matching[0] ? /^(allow|limit)/.test(matching[0].join()) : isOpenByDefault;
  });
}

const lockOut = (isOpenByDefault: boolean) =>
  letsSshIn(isOpenByDefault)
    ? []
    : [
        `no rule lets everyone reach SSH's port ${sshPorts().join(' and ')}, so logins may be cut off.`,
      ];

function changes(summary: string, dangers: string[] = []): Effect {
  const isOff = settingIn('/etc/ufw/ufw.conf', 'ENABLED') === 'no';
  const shown = isOff ? ['The firewall is off, so this counts only once it is turned on.'] : [];
  return {
    kind: 'changes',
    summary,
    shown,
    dangers: isOff ? [] : dangers,
    marks: [summary],
    stays: isOff ? undefined : STAYS,
  };
}

/** The ports behind a service's or an application's name. */
function portsNamed(name: string): string | undefined {
  const services = systemFile('/etc/services')
    .split('\n')
    .map((line) => line.replace(/#.*/, '').split(/\s+/));
  const found = services.filter(
    ([first, , ...aliases]) => first === name || aliases.includes(name),
  );
  const ports = found.flatMap(([, port = '']) => (/\/(tcp|udp)$/.test(port) ? port : []));
  if (ports.length > 0) return ports.join('|');
  const profiles = filesIn('/etc/ufw/applications.d').flatMap((path) =>
    systemFile(path).split(/^\[/m),
  );
  const profile = profiles.find((text) => text.toLowerCase().startsWith(`${name.toLowerCase()}]`));
  return profile && /^ports\s*=\s*(\S+)/m.exec(profile)?.[1];
}

function isPortList(ports: string, protocol: string | undefined): boolean {
  const isRising = ports
    .split(',')
    .every(
      (part) => !part.includes(':') || Number(part.split(':')[0]) < Number(part.split(':')[1]),
    );
  const fits =
    PORTS.test(ports) && ports.split(/[,:]/).every((port) => Number(port) < 65_536) && isRising;
  return fits && (protocol === undefined ? /^\d+$/.test(ports) : /^(tcp|udp)$/.test(protocol));
}

function isSource(word: string): boolean {
  const [, address = '', bits = '0'] = /^([^/]*)(?:\/(\d+))?$/.exec(word) ?? [];
  return word === 'any' || (isIP(address) === 4 && Number(bits) <= 32);
}

/** `80/tcp`, a name, or the long form with `proto`, `from` and `to any port`. `ports` is absent for a name that ufw lacks. */
function ruleIn(
  command: Invocation,
  words: string[],
): { ports?: string; name?: string; source: string } {
  const [only = ''] = words;
  if (
    words.length === 1 &&
    /^[a-zA-Z][\w -]*$/.test(only) &&
    !/^(in|out|log(-all)?|all|any|from|to|proto|comment)$/.test(only)
  )
    return { name: only, ports: portsNamed(only), source: 'any' };
  const [short = '', ...protocols] = only.split('/');
  if (words.length === 1 && protocols.length < 2 && isPortList(short, protocols[0]))
    return { ports: only, source: 'any' };
  const long = /^(?:proto (\w+) )?(?:from (\S+) )?(?:to any port (\S+) )?(?:proto (\w+) )?$/.exec(
    `${words.join(' ')} `,
  );
  const [, early, source = 'any', ports, late] = long ?? [];
  const protocol = early ?? late;
  const isValid =
    isSource(source) && (ports === undefined ? !protocol : isPortList(ports, protocol));
  if (!long || !isValid || (early && late) || words.some((word) => word.includes(' ')))
    throw unreadForm(command);
  return { ports: [ports ?? 'any', protocol ?? []].flat().join('/'), source };
}

function ruleEffect(
  command: Invocation,
  [action = '', ...rest]: string[],
  isDeleted: boolean,
): Effect {
  const isCommented = rest.at(-2) === 'comment' && !rest.at(-1)?.includes("'");
  const { ports, name = '', source } = ruleIn(command, isCommented ? rest.slice(0, -2) : rest);
  if (ports === undefined && isDeleted) throw unreadForm(command);
  if (ports === undefined) return fails(`ufw knows no service or application ${nameOf(name)}`);
  const parts = ports.split('|');
  const what =
    ports === 'any'
      ? 'all traffic'
      : `${name ? `${nameOf(name)}, ` : ''}port ${parts.map(nameOf).join(' and ')},`;
  const rule = `${action} incoming ${name ? what : what.replace(/,$/, '')} from ${source === 'any' ? 'anywhere' : source}`;
  const isSsh = parts.some((part) => !part.endsWith('/udp') && holdsSsh(part.replace('/tcp', '')));
  const closes = /^(deny|reject)$/.test(action) ? !isDeleted && source === 'any' : isDeleted;
  const summary = isDeleted
    ? `deletes the firewall's rule to ${rule}, if it has one`
    : `gives the firewall a rule to ${rule}`;
  return changes(summary, isSsh && closes ? [SSH_CUT] : []);
}

export function ufw(command: Invocation): Effect {
  const isForced = command.args[0] === '--force';
  const words = command.args.slice(isForced ? 1 : 0);
  const [line, [verb = '', second = '']] = [words.join(' '), words];
  if (/^(status( verbose| numbered)?|app list|show added)$/.test(line))
    return looks("the firewall's rules");
  if (RULE.test(verb)) return ruleEffect(command, words, false);
  if (verb === 'delete' && RULE.test(second)) return ruleEffect(command, words.slice(1), true);
  const [, policy, direction = 'incoming'] =
    /^default (allow|deny|reject)(?: (incoming|outgoing))?$/.exec(line) ?? [];
  if (policy) {
    const dangers =
      direction === 'incoming'
        ? () => lockOut(false)
        : () => ['it may cut this machine off the network.'];
    return changes(
      `makes the firewall ${policy} ${direction} traffic that no rule matches`,
      policy !== 'allow' && isOn() ? dangers() : [],
    );
  }
  if (line === 'disable')
    return { kind: 'changes', summary: 'turns the firewall off, now and at boot', stays: STAYS };
  if (line !== 'enable' && line !== 'reload') throw unreadForm(command);
  const fallback = settingIn('/etc/default/ufw', 'DEFAULT_INPUT_POLICY');
  if (fallback === undefined) throw new Unknown("sudo39 found none of ufw's settings");
  if (line === 'reload' && !isOn())
    return { kind: 'changes', summary: 'nothing: the firewall is off' };
  const rest = `Incoming traffic that no rule allows is ${fallback === 'ACCEPT' ? 'let in' : 'blocked'}`;
  return {
    kind: 'changes',
    summary: `${line === 'reload' ? "loads the firewall's rules again" : 'turns the firewall on, now and at boot'}. ${rest}`,
    shown:
      line === 'enable' && !isForced
        ? ['Over SSH and without --force, ufw may stop at its own question instead.']
        : [],
    dangers: lockOut(fallback === 'ACCEPT'),
    marks: [line],
    stays: { undo: 'in part', what: 'the running firewall stays on' },
  };
}

/** For a use that we cannot predict. */
export function ufwDangers({ args }: Invocation): string[] {
  const line = args.filter((word) => !word.startsWith('--')).join(' ');
  const namesSsh = args.some(
    (word) => /^(open)?ssh$/i.test(word) || holdsSsh(word.replace('/tcp', '').replace('any', '')),
  );
  const isBlanket = !/\b(port|from|proto)\b|\d/.test(line);
  const closes =
    /\b(deny|reject)\b/.test(line) && !/^(delete|route)/.test(line) && (namesSsh || isBlanket);
  return closes ||
    /^(enable|reload|default (deny|reject)|delete \d+$)/.test(line) ||
    (line.startsWith('delete') && namesSsh)
    ? [SSH_CUT]
    : [];
}
