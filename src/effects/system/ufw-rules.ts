import { isIP } from 'node:net';
import type { Invocation } from '../command.ts';
import { filesIn, readSystemFile, unknownUse } from './common.ts';
import { includesPort, sshPorts } from './ssh-ports.ts';

// Reads the rules of the ufw firewall, for ufw.ts: the rule that a command gives, and those that
// ufw has saved.

/** A rule as a command gives it, without its action. */
interface Rule {
  /**
   * As in `80/tcp` or `any`. A name may stand for several, joined by `|`. Absent for a name that
   * ufw does not know.
   */
  ports?: string;
  /** The service or application, if the rule names one. */
  name?: string;
  /** An IPv4 address or network, or `any`. */
  source: string;
}

/**
 * Up to seven ports or ranges, as in `22,80,8000:8100`. ufw takes 15 numbers at most, and a range
 * has two, so seven always fit. A longer list may be refused, and so is not predicted.
 */
const PORT_LIST = /^[1-9]\d*(:[1-9]\d*)?(,[1-9]\d*(:[1-9]\d*)?){0,6}$/;
/** The words of ufw's grammar, which cannot be the name of a service. */
const KEYWORD = /^(in|out|log(-all)?|all|any|from|to|proto|comment)$/;
/** A rule's long form, with a space after each word. `proto` may come first or last. */
const LONG_FORM = /^(?:proto (\w+) )?(?:from (\S+) )?(?:to any port (\S+) )?(?:proto (\w+) )?$/;
const ANY_ADDRESS = '0.0.0.0/0';

/**
 * The fields of each saved IPv4 rule. ufw notes each rule in a comment such as `### tuple ### allow
 * tcp 22 0.0.0.0/0 any 0.0.0.0/0 in`.
 */
function readSavedRules(): string[][] {
  const lines = readSystemFile('/etc/ufw/user.rules').match(/(?<=^### tuple ### ).*/gm) ?? [];
  return lines.map((line) => line.replace(/ comment=\S*$/, '').split(' '));
}

/** Whether a saved rule applies to everyone who connects to this TCP port, on any interface. */
function appliesToEveryone(fields: string[], port: number): boolean {
  const [action = '', protocol = '', ports = '', destination, sourcePort, source] = fields;
  const isIncoming = !action.startsWith('route') && fields.at(-1) === 'in';
  const isForAll = destination === ANY_ADDRESS && sourcePort === 'any' && source === ANY_ADDRESS;
  const coversPort = ports === 'any' || includesPort(ports, port);
  return isIncoming && isForAll && /^(tcp|any)$/.test(protocol) && coversPort;
}

/**
 * Whether everyone can reach each of sshd's ports. The first saved rule that applies decides, and
 * without one the default policy does.
 */
export function letsSshIn(isOpenByDefault: boolean): boolean {
  const rules = readSavedRules();
  return sshPorts().every((port) => {
    const [action] = rules.find((fields) => appliesToEveryone(fields, port)) ?? [];
    return action === undefined ? isOpenByDefault : /^(allow|limit)/.test(action);
  });
}

/** The ports that /etc/services gives for a name or an alias, each as in `53/udp`. */
function servicePorts(name: string): string[] {
  return readSystemFile('/etc/services')
    .split('\n')
    .map((line) => line.replace(/#.*/, '').split(/\s+/))
    .filter(([service, , ...aliases]) => service === name || aliases.includes(name))
    .map(([, port = '']) => port)
    .filter((port) => /\/(tcp|udp)$/.test(port));
}

/** The `ports=` value of an application's profile, which is an INI section headed `[NAME]`. */
function applicationPorts(name: string): string | undefined {
  const profiles = filesIn('/etc/ufw/applications.d').flatMap((path) =>
    readSystemFile(path).split(/^\[/m),
  );
  const profile = profiles.find((text) => text.toLowerCase().startsWith(`${name.toLowerCase()}]`));
  return profile && /^ports\s*=\s*(\S+)/m.exec(profile)?.[1];
}

/** The ports behind a service's or an application's name, joined by `|`. */
function portsNamed(name: string): string | undefined {
  const ports = servicePorts(name);
  return ports.length > 0 ? ports.join('|') : applicationPorts(name);
}

function isPortOrRisingRange(part: string): boolean {
  const [low, high] = part.split(':');
  return high === undefined || Number(low) < Number(high);
}

/** Whether ufw accepts these ports. A list or a range needs a protocol. */
function isPortList(ports: string, protocol: string | undefined): boolean {
  const isWellFormed =
    PORT_LIST.test(ports) &&
    ports.split(/[,:]/).every((port) => Number(port) < 65_536) &&
    ports.split(',').every(isPortOrRisingRange);
  if (!isWellFormed) return false;
  return protocol === undefined ? /^\d+$/.test(ports) : /^(tcp|udp)$/.test(protocol);
}

/** Whether the word is `any`, an IPv4 address, or a network such as `10.0.0.0/8`. */
function isSource(word: string): boolean {
  const [, address = '', bits = '0'] = /^([^/]*)(?:\/(\d+))?$/.exec(word) ?? [];
  return word === 'any' || (isIP(address) === 4 && Number(bits) <= 32);
}

/** Reads a rule of one word: the name of a service or an application, or ports such as `80/tcp`. */
function parseShortForm(word: string): Rule | undefined {
  const isName = /^[a-zA-Z][\w -]*$/.test(word) && !KEYWORD.test(word);
  if (isName) return { name: word, ports: portsNamed(word), source: 'any' };

  const [ports = '', ...protocols] = word.split('/');
  const isPorts = protocols.length < 2 && isPortList(ports, protocols[0]);
  return isPorts ? { ports: word, source: 'any' } : undefined;
}

/** Reads a rule such as `from 10.0.0.0/8 to any port 22 proto tcp`. */
function parseLongForm(words: string[]): Rule | undefined {
  // An argument with a space in it would pass for two in the joined line.
  if (words.some((word) => word.includes(' '))) return undefined;
  const match = LONG_FORM.exec(`${words.join(' ')} `);
  if (!match) return undefined;

  const [, protocolFirst, source = 'any', ports, protocolLast] = match;
  if ((protocolFirst && protocolLast) || !isSource(source)) return undefined;

  const protocol = protocolFirst ?? protocolLast;
  if (ports === undefined) return protocol ? undefined : { ports: 'any', source };
  if (!isPortList(ports, protocol)) return undefined;
  return { ports: protocol ? `${ports}/${protocol}` : ports, source };
}

/** Reads the words after a rule's action. Throws `Unknown` for any form that we do not know. */
export function parseRule(command: Invocation, words: string[]): Rule {
  const [first = ''] = words;
  const shortRule = words.length === 1 ? parseShortForm(first) : undefined;
  const rule = shortRule ?? parseLongForm(words);
  if (!rule) throw unknownUse(command);
  return rule;
}
