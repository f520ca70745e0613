import type { Invocation } from '../command.ts';
import type { Effect } from '../effect.ts';
import { nameOf } from '../words.ts';
import { NETWORK_CUT, onlyShows, pathExists, unknownUse } from './common.ts';

// Warns of commands that could cut the machine off the network, and predicts the simplest `ip`
// commands. index.ts lists them.

/** Arguments of `ip` that only show something: display options, an object, and perhaps `show`. */
const SHOWS_SETTINGS =
  /^(-(4|6|br|s|d|j|o|c) )*(a|addr|address|l|link|r|route|n|neigh|rule)( (show|list)( \w[\w./-]*)*)?$/;
/** `link set [dev] NAME up|down`. It captures the name and the state. */
const SETS_LINK_STATE = /^l(?:ink)? s(?:et)? (?:dev )?(\w[\w.-]{0,14}) (up|down)$/;

/** Whether `typed` is the keyword or a prefix of it, which `ip` accepts in its place. */
const abbreviates = (typed: string | undefined, keyword: string) =>
  typed !== undefined && typed !== '' && keyword.startsWith(typed);

/**
 * Warns of an `ip` command that takes away an interface or an address, or changes the default
 * route.
 */
export function ipDangers({ args }: Invocation): string[] {
  const [object, verb, ...rest] = args.filter((word) => !word.startsWith('-'));
  const flushes = abbreviates(verb, 'flush');
  const removes = abbreviates(verb, 'delete') || flushes;
  const disconnects = rest.some((word) => /^(down|netns|(no)?master)$/.test(word));
  const namesDefaultRoute = rest.some((word) => /^(default|0\.0\.0\.0\/0|::\/0)$/.test(word));
  // The verbs show, list and get.
  const onlyReads = /^(s|l|g)/.test(verb ?? '');

  const cutsLink = abbreviates(object, 'link') && (removes || disconnects);
  const cutsRoute = abbreviates(object, 'route') && (flushes || (namesDefaultRoute && !onlyReads));
  const cutsAddress = abbreviates(object, 'address') && removes;
  return cutsLink || cutsRoute || cutsAddress ? [NETWORK_CUT] : [];
}

/** Predicts showing the settings, and bringing an interface up or down. */
export function ip(command: Invocation): Effect {
  // An argument with a space in it would pass for two in the joined line.
  if (command.args.some((word) => word.includes(' '))) throw unknownUse(command);
  const line = command.args.join(' ');
  if (SHOWS_SETTINGS.test(line)) return onlyShows("the network's settings");

  const [, name, state] = SETS_LINK_STATE.exec(line) ?? [];
  if (name === undefined) throw unknownUse(command);
  // A word without a digit may be a keyword of ip's, and no interface.
  if (!/\d/.test(name) && name !== 'lo') throw unknownUse(command);
  // sysfs does not list an interface's alternative names, so we cannot predict a failure here.
  if (!pathExists(`/sys/class/net/${name}`)) throw unknownUse(command);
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

/** Warns of an ifdown, ifconfig, nmcli or netplan command that may take a connection down. */
export function linkDangers({ name, args }: Invocation): string[] {
  const cuts =
    name === 'ifdown' || args.some((word) => /^(down|off|disconnect|delete|apply)$/.test(word));
  return cuts ? [NETWORK_CUT] : [];
}
