import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { nameOf } from '../words.ts';
import { NETWORK_CUT, noChange, onlyShows, settingIn, unknownUse, willFail } from './common.ts';
import { includesSshPort, SSH_CUT, sshPorts } from './ssh-ports.ts';
import { letsSshIn, parseRule } from './ufw-rules.ts';

// Predicts what a command of the ufw firewall would do, and warns if it could lock the
// administrator out of SSH. index.ts lists `ufw` and `ufwDangers`, which are at the end.

const RULE_ACTION = /^(allow|deny|reject|limit)$/;
/**
 * An undo restores ufw's files, which are in /etc, but not the rules that the kernel has loaded.
 */
const UNDO_LIMIT = {
  undo: 'in part',
  what: 'the running firewall stays as it is until ufw reloads',
} as const;

const isOn = () => settingIn('/etc/ufw/ufw.conf', 'ENABLED') === 'yes';

/** A warning, unless the saved rules or the default policy let everyone reach SSH. */
function lockOutDangers(isOpenByDefault: boolean): string[] {
  if (letsSshIn(isOpenByDefault)) return [];
  const ports = sshPorts().join(' and ');
  return [`no rule lets everyone reach SSH's port ${ports}, so logins may be cut off.`];
}

/** The effect of changing a rule or a default. While ufw is off, only its files change. */
function configurationEffect(summary: string, dangers: string[]): Effect {
  const isOff = settingIn('/etc/ufw/ufw.conf', 'ENABLED') === 'no';
  const shown = isOff ? ['The firewall is off, so this counts only once it is turned on.'] : [];
  return {
    kind: 'changes',
    summary,
    shown,
    dangers: isOff ? [] : dangers,
    // The facts that a yes is tied to.
    marks: [summary],
    stays: isOff ? undefined : UNDO_LIMIT,
  };
}

/** As in "all traffic", "port 80/tcp" or "OpenSSH, port 22/tcp,". */
function describeTraffic(ports: string, name: string): string {
  if (ports === 'any') return 'all traffic';
  const portWords = `port ${ports.split('|').map(nameOf).join(' and ')}`;
  return name ? `${nameOf(name)}, ${portWords},` : portWords;
}

/** The effect of adding or deleting a rule. `words` begin with its action, as in `allow 80/tcp`. */
function ruleEffect(command: Invocation, words: string[], isDeleted: boolean): Effect {
  const [action = '', ...rest] = words;
  const hasComment = rest.at(-2) === 'comment' && !rest.at(-1)?.includes("'");
  const { ports, name = '', source } = parseRule(command, hasComment ? rest.slice(0, -2) : rest);
  if (ports === undefined && isDeleted) throw unknownUse(command);
  if (ports === undefined) return willFail(`ufw knows no service or application ${nameOf(name)}`);

  const origin = source === 'any' ? 'anywhere' : source;
  const rule = `${action} incoming ${describeTraffic(ports, name)} from ${origin}`;
  const summary = isDeleted
    ? `deletes the firewall's rule to ${rule}, if it has one`
    : `gives the firewall a rule to ${rule}`;

  const coversSsh = ports
    .split('|')
    .some((part) => !part.endsWith('/udp') && includesSshPort(part.replace('/tcp', '')));
  // Ports are closed by adding a rule that blocks everyone, or by deleting one that admits.
  const isBlockingRule = /^(deny|reject)$/.test(action);
  const closesPorts = isBlockingRule ? !isDeleted && source === 'any' : isDeleted;
  return configurationEffect(summary, coversSsh && closesPorts ? [SSH_CUT] : []);
}

/** The effect of `ufw default POLICY DIRECTION`. */
function defaultPolicyEffect(policy: string, direction: string): Effect {
  const summary = `makes the firewall ${policy} ${direction} traffic that no rule matches`;
  if (policy === 'allow' || !isOn()) return configurationEffect(summary, []);
  const dangers = direction === 'incoming' ? lockOutDangers(false) : [NETWORK_CUT];
  return configurationEffect(summary, dangers);
}

/** The effect of `ufw enable` or `ufw reload`, which both load the saved rules into the kernel. */
function loadEffect(verb: 'enable' | 'reload', isForced: boolean): Effect {
  const defaultPolicy = settingIn('/etc/default/ufw', 'DEFAULT_INPUT_POLICY');
  if (defaultPolicy === undefined) throw new Unknown("sudo39 found none of ufw's settings");
  if (verb === 'reload' && !isOn()) return noChange('the firewall is off');

  const isOpenByDefault = defaultPolicy === 'ACCEPT';
  const action =
    verb === 'reload'
      ? "loads the firewall's rules again"
      : 'turns the firewall on, now and at boot';
  const otherTraffic = `Incoming traffic that no rule allows is ${isOpenByDefault ? 'let in' : 'blocked'}`;
  const mayAsk = verb === 'enable' && !isForced;
  return {
    kind: 'changes',
    summary: `${action}. ${otherTraffic}`,
    shown: mayAsk
      ? ['Over SSH and without --force, ufw may stop at its own question instead.']
      : [],
    dangers: lockOutDangers(isOpenByDefault),
    marks: [verb],
    stays: { undo: 'in part', what: 'the running firewall stays on' },
  };
}

/** What a `ufw` command would do. Throws `Unknown` if we cannot tell. */
export function ufw(command: Invocation): Effect {
  const isForced = command.args[0] === '--force';
  const words = command.args.slice(isForced ? 1 : 0);
  const line = words.join(' ');
  const [verb = '', second = ''] = words;

  if (/^(status( verbose| numbered)?|app list|show added)$/.test(line))
    return onlyShows("the firewall's rules");
  if (RULE_ACTION.test(verb)) return ruleEffect(command, words, false);
  if (verb === 'delete' && RULE_ACTION.test(second))
    return ruleEffect(command, words.slice(1), true);

  const [, policy, direction = 'incoming'] =
    /^default (allow|deny|reject)(?: (incoming|outgoing))?$/.exec(line) ?? [];
  if (policy) return defaultPolicyEffect(policy, direction);

  if (line === 'disable')
    return {
      kind: 'changes',
      summary: 'turns the firewall off, now and at boot',
      stays: UNDO_LIMIT,
    };
  if (line === 'enable' || line === 'reload') return loadEffect(line, isForced);
  throw unknownUse(command);
}

/**
 * Whether an argument names SSH or one of its ports. `any` is left out, as it may be an address.
 */
function isSshWord(word: string): boolean {
  return /^(open)?ssh$/i.test(word) || includesSshPort(word.replace('/tcp', '').replace('any', ''));
}

/** The dangers that a ufw command's arguments show, for when its effect cannot be predicted. */
export function ufwDangers({ args }: Invocation): string[] {
  const line = args.filter((word) => !word.startsWith('--')).join(' ');
  const namesSsh = args.some(isSshWord);
  // A rule that names no port, source, protocol or number may apply to all traffic.
  const coversAllTraffic = !/\b(port|from|proto)\b|\d/.test(line);
  const addsBlock = /\b(deny|reject)\b/.test(line) && !/^(delete|route)/.test(line);

  const blocksSsh = addsBlock && (namesSsh || coversAllTraffic);
  const deletesSshRule = line.startsWith('delete') && namesSsh;
  // Whether these cut SSH off depends on the saved rules.
  const dependsOnRules = /^(enable|reload|default (deny|reject)|delete \d+$)/.test(line);
  return blocksSsh || deletesSshRule || dependsOnRules ? [SSH_CUT] : [];
}
