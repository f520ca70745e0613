import type { Invocation } from '../command.ts';
import type { Effect } from '../effect.ts';
import { looks, NETWORK_CUT, unreadForm } from './common.ts';
import { holdsSsh, SSH_CUT } from './ssh-ports.ts';

// iptables, nft and firewall-cmd. Whether the kernel takes a rule depends on its modules, so we mostly know the dangers.

const STAYS = { undo: 'no', what: 'the running firewall is not put back' } as const;

export function iptablesDangers({ args }: Invocation): string[] {
  const line = ` ${args.join(' ')} `;
  if (/ (-t|--table)[ =]?nat /.test(line)) return [];
  if (/ (-P|--policy) (INPUT|OUTPUT) DROP /.test(line)) return [SSH_CUT];
  if (/ (-F|--flush)( INPUT| OUTPUT)? (?!\w)/.test(line))
    return ['if the firewall drops by default, it blocks SSH and all else.'];
  const [, ports = 'any'] = / --(?:dports?|destination-ports?)[ =](\S+)/.exec(line) ?? [];
  const isSsh = (holdsSsh(ports) || line.includes(' ! ')) && !/ -p (udp|icmp\w*) /.test(line);
  const isForAll =
    !/ (-s|--source|--match-set|--(ct)?state INVALID) /.test(line) || line.includes(' ! ');
  const blocks =
    / (-A|-I|-R|--append|--insert) (INPUT|OUTPUT) .*(-j|--jump) (DROP|REJECT) /.test(line) &&
    isForAll;
  const unblocks = / (-D|--delete) INPUT (\d+ |.*ACCEPT )/.test(line);
  return isSsh && (blocks || unblocks) ? [SSH_CUT] : [];
}

export function iptables(command: Invocation): Effect {
  const line = command.args.join(' ');
  if (command.args.some((word) => word.includes(' '))) throw unreadForm(command);
  if (/^(-t \w+ )?(-[nv]+ )*(-[nv]*[LS][nv]*|--list)( \w+)?( -[nv]+| --line-numbers)*$/.test(line))
    return looks("the firewall's rules");
  const effect = (summary: string): Effect => ({
    kind: 'changes',
    summary,
    dangers: iptablesDangers(command),
    stays: STAYS,
  });
  const [, chain, policy] = /^-P (INPUT|OUTPUT|FORWARD) (ACCEPT|DROP)$/.exec(line) ?? [];
  if (policy)
    return effect(
      `makes the firewall ${policy.toLowerCase()} all ${chain} traffic that no rule matches`,
    );
  const [, place, protocol, port, target] =
    /^-([AI]) INPUT -p (tcp|udp) --dport ([1-9]\d*) -j (ACCEPT|DROP|REJECT)$/.exec(line) ?? [];
  if (!target || Number(port) > 65_535) throw unreadForm(command);
  return effect(
    `adds a ${place === 'A' ? 'last' : 'first'} firewall rule, to ${target.toLowerCase()} incoming port ${port}/${protocol}`,
  );
}

export function nftDangers({ args }: Invocation): string[] {
  const line = args.join(' ');
  if (/\bflush (ruleset|table|chain)\b|\bdelete table\b/.test(line))
    return ['it drops firewall rules, which may open this machine or cut it off the network.'];
  const [, ports = 'any'] = /\bdport (\w[\w-]*)/.exec(line) ?? [];
  const blocks = /\b(drop|reject)\b/.test(line) && holdsSsh(ports) && !/\b(saddr|udp)\b/.test(line);
  return blocks || /(^| )(-f|--file)/.test(line) ? [SSH_CUT] : [];
}

export function firewalldDangers({ args }: Invocation): string[] {
  const line = args.join(' ');
  if (/--panic-on|--set-(default-zone|target)[ =](drop|block)/i.test(line)) return [NETWORK_CUT];
  const removed = [...line.matchAll(/--remove-(?:service|port)[ =]([\w-]+)/g)];
  return removed.some(([, what = '']) => holdsSsh(what)) ? [SSH_CUT] : [];
}
