import type { Invocation } from '../command.ts';
import type { Effect } from '../effect.ts';
import { NETWORK_CUT, onlyShows, unknownUse } from './common.ts';
import { includesSshPort, SSH_CUT } from './ssh-ports.ts';

// Warns of iptables, nft and firewall-cmd commands that could cut off SSH or the network, and
// predicts the simplest iptables commands. Whether the kernel takes a rule depends on its modules,
// so for most commands we know only the dangers. index.ts lists them.

/** These commands change only the kernel's rules, which an undo does not restore. */
const CANNOT_UNDO = { undo: 'no', what: 'the running firewall is not put back' } as const;

/** iptables arguments that only list rules: -L, -S or --list, with a table, a chain, -n or -v. */
const LISTS_RULES =
  /^(-t \w+ )?(-[nv]+ )*(-[nv]*[LS][nv]*|--list)( \w+)?( -[nv]+| --line-numbers)*$/;
/** Captures the chain and its new default policy. */
const SETS_POLICY = /^-P (INPUT|OUTPUT|FORWARD) (ACCEPT|DROP)$/;
/** Captures A (append) or I (insert), the protocol, the port and the target. */
const ADDS_PORT_RULE = /^-([AI]) INPUT -p (tcp|udp) --dport ([1-9]\d*) -j (ACCEPT|DROP|REJECT)$/;
const HIGHEST_PORT = 65_535;

/** Warns of an iptables command that may block SSH. */
export function iptablesDangers({ args }: Invocation): string[] {
  // With a space at each end, the patterns can match whole arguments by the spaces around them.
  const line = ` ${args.join(' ')} `;
  // The nat table only rewrites addresses, and is not where traffic is filtered.
  const isNatTable = / (-t|--table)[ =]?nat /.test(line);
  if (isNatTable) return [];

  const dropsByDefault = / (-P|--policy) (INPUT|OUTPUT) DROP /.test(line);
  if (dropsByDefault) return [SSH_CUT];

  // The look-ahead leaves out a flush of any other chain, as in `-F FORWARD`.
  const flushesRules = / (-F|--flush)( INPUT| OUTPUT)? (?!\w)/.test(line);
  if (flushesRules) return ['if the firewall drops by default, it blocks SSH and all else.'];

  // A rule with a negation may match nearly anything, whatever ports and sources it names.
  const hasNegation = line.includes(' ! ');
  const [, ports = 'any'] = / --(?:dports?|destination-ports?)[ =](\S+)/.exec(line) ?? [];
  const isOtherProtocol = / -p (udp|icmp\w*) /.test(line);
  const mayMatchSsh = (includesSshPort(ports) || hasNegation) && !isOtherProtocol;

  const isNarrowed = / (-s|--source|--match-set|--(ct)?state INVALID) /.test(line) && !hasNegation;
  const addsBlock =
    / (-A|-I|-R|--append|--insert) (INPUT|OUTPUT) .*(-j|--jump) (DROP|REJECT) /.test(line);
  const blocksEveryone = addsBlock && !isNarrowed;
  // A rule that is deleted by its number may be one that accepts.
  const mayDeleteAccept = / (-D|--delete) INPUT (\d+ |.*ACCEPT )/.test(line);
  return mayMatchSsh && (blocksEveryone || mayDeleteAccept) ? [SSH_CUT] : [];
}

/**
 * Predicts listing the rules, setting a chain's policy, and adding a rule for one incoming port.
 */
export function iptables(command: Invocation): Effect {
  // An argument with a space in it would pass for two in the joined line.
  if (command.args.some((word) => word.includes(' '))) throw unknownUse(command);
  const line = command.args.join(' ');
  if (LISTS_RULES.test(line)) return onlyShows("the firewall's rules");

  const effect = (summary: string): Effect => ({
    kind: 'changes',
    summary,
    dangers: iptablesDangers(command),
    stays: CANNOT_UNDO,
  });

  const [, chain, policy] = SETS_POLICY.exec(line) ?? [];
  if (policy)
    return effect(
      `makes the firewall ${policy.toLowerCase()} all ${chain} traffic that no rule matches`,
    );

  const [, option, protocol, port, target] = ADDS_PORT_RULE.exec(line) ?? [];
  if (!target || Number(port) > HIGHEST_PORT) throw unknownUse(command);
  const position = option === 'A' ? 'last' : 'first';
  return effect(
    `adds a ${position} firewall rule, to ${target.toLowerCase()} incoming port ${port}/${protocol}`,
  );
}

/** Warns of an nft command that drops rules, may block SSH, or loads rules that we cannot see. */
export function nftDangers({ args }: Invocation): string[] {
  const line = args.join(' ');
  if (/\bflush (ruleset|table|chain)\b|\bdelete table\b/.test(line))
    return ['it drops firewall rules, which may open this machine or cut it off the network.'];
  const [, ports = 'any'] = /\bdport (\w[\w-]*)/.exec(line) ?? [];
  const isNarrowed = /\b(saddr|udp)\b/.test(line);
  const blocksSsh = /\b(drop|reject)\b/.test(line) && includesSshPort(ports) && !isNarrowed;
  const loadsFile = /(^| )(-f|--file)/.test(line);
  return blocksSsh || loadsFile ? [SSH_CUT] : [];
}

/** Warns of a firewall-cmd command that blocks all traffic, or closes SSH's port. */
export function firewalldDangers({ args }: Invocation): string[] {
  const line = args.join(' ');
  if (/--panic-on|--set-(default-zone|target)[ =](drop|block)/i.test(line)) return [NETWORK_CUT];
  const removed = [...line.matchAll(/--remove-(?:service|port)[ =]([\w-]+)/g)];
  return removed.some(([, what = '']) => includesSshPort(what)) ? [SSH_CUT] : [];
}
