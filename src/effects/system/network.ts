import type { Invocation } from '../command.ts';
import type { Effect } from '../effect.ts';
import { nameOf } from '../words.ts';
import { isThere, looks, NETWORK_CUT, unreadForm } from './common.ts';

/** ip takes any start of a word for the word. */
const starts = (typed: string | undefined, word: string) =>
  typed !== undefined && typed !== '' && word.startsWith(typed);

export function ipDangers({ args }: Invocation): string[] {
  const [object, verb, ...rest] = args.filter((word) => !word.startsWith('-'));
  const takesAway = starts(verb, 'delete') || starts(verb, 'flush');
  const isLink =
    starts(object, 'link') &&
    (takesAway || rest.some((word) => /^(down|netns|(no)?master)$/.test(word)));
  const isDefault =
    rest.some((word) => /^(default|0\.0\.0\.0\/0|::\/0)$/.test(word)) &&
    !/^(s|l|g)/.test(verb ?? '');
  const isRoute = starts(object, 'route') && (starts(verb, 'flush') || isDefault);
  return isLink || isRoute || (starts(object, 'address') && takesAway) ? [NETWORK_CUT] : [];
}

export function ip(command: Invocation): Effect {
  const line = command.args.join(' ');
  if (command.args.some((word) => word.includes(' '))) throw unreadForm(command);
  if (
    /^(-(4|6|br|s|d|j|o|c) )*(a|addr|address|l|link|r|route|n|neigh|rule)( (show|list)( \w[\w./-]*)*)?$/.test(
      line,
    )
  )
    return looks("the network's settings");
  const [, name, state] =
    /^l(?:ink)? s(?:et)? (?:dev )?(\w[\w.-]{0,14}) (up|down)$/.exec(line) ?? [];
  // A word without a digit may be one of ip's own, and sysfs does not list an interface's other names.
  if (name === undefined || !(/\d/.test(name) || name === 'lo')) throw unreadForm(command);
  if (!isThere(`/sys/class/net/${name}`)) throw unreadForm(command);
  return {
    kind: 'changes',
    summary:
      state === 'up'
        ? `brings the interface ${nameOf(name)} up`
        : `takes the interface ${nameOf(name)} down, with its routes`,
    dangers: ipDangers(command),
    stays: { undo: 'no', what: 'the interface is not put back' },
  };
}

/** ifdown, ifconfig, nmcli and netplan. */
export function linkDangers({ name, args }: Invocation): string[] {
  const cuts =
    name === 'ifdown' || args.some((word) => /^(down|off|disconnect|delete|apply)$/.test(word));
  return cuts ? [NETWORK_CUT] : [];
}
