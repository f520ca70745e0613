import { statSync } from 'node:fs';
import type { Command } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { type Options, readOptions } from '../options.ts';
import { ask, fails, filesIn, looks, systemFile, unreadForm } from '../system/common.ts';
import { firstNames, nameOf } from '../words.ts';
import { cacheOptions } from './apt-cache.ts';
import { type Action, CLEANS, REFRESHES, type Step, transactionEffect } from './transaction.ts';

const OPTIONS = `yes|y|assume-yes quiet|q option|o= target-release|t= fix-broken|f fix-missing|m|ignore-missing
  verbose-versions|V no-install-recommends install-recommends install-suggests no-install-suggests reinstall only-upgrade
  no-upgrade with-new-pkgs purge auto-remove|autoremove no-remove allow-downgrades allow-change-held-packages
  allow-remove-essential installed upgradable`;
const CHANGING = /^((re)?install|(auto)?(remove|purge)|(full-|dist-)?upgrade)$/;
const YES = 'APT::Get::Assume-Yes=true';
/** Any other setting might name a program to run. */
const INERT_SETTING =
  /^(APT::Get::Assume-Yes=true|APT::Cmd::Pattern-Only=true|Dpkg::Options::=--force-conf(old|def)|DPkg::Lock::Timeout=\d+)$/;
/** A name or a glob, with its architecture, version or release. Never a path. */
const PACKAGE = /^[a-zA-Z0-9*][\w+.*:-]*(=[\w.+~:*-]+|\/[a-z][a-z0-9.-]*)?$/;
/** apt takes such a word after an option as that option's value. */
const TRUTH = /^(yes|no|true|false|with(out)?|on|off|(en|dis)able|\d+|0x.*)$/i;

function checkWords({ given, operands }: Options): void {
  for (const [name, value = ''] of given) {
    if ((name === 'option' && !INERT_SETTING.test(value)) || (name === 'target-release' && !/^\w[\w.-]*$/.test(value)))
      throw new Unknown(`sudo39 does not know what the setting ${nameOf(value)} does`);
  }
  for (const word of operands) {
    if (/^[./]|\.d?deb$/.test(word)) throw new Unknown(`the package file ${nameOf(word)} can run any code`);
    if (!PACKAGE.test(word) || TRUTH.test(word)) throw new Unknown(`sudo39 cannot tell how apt reads ${nameOf(word)}`);
  }
}

function stepsIn(text: string): Step[] {
  const downgraded = /DOWNGRAD\w+:\n((?: .*\n)+)/.exec(text)?.[1]?.split(/\s+/) ?? [];
  const steps = new Map<string, Step>();
  for (const [, verb, name = '', old, next] of text.matchAll(
    /^(Inst|Remv|Purg|Conf) (\S+)(?: \[(\S+)\])?(?: \((\S+))?/gm,
  )) {
    if (verb === 'Conf' && steps.has(name)) continue;
    const replaces = old === next ? 'reinstalls' : downgraded.includes(name) ? 'downgrades' : 'upgrades';
    const actions: Record<string, Action> = { Remv: 'removes', Purg: 'purges', Conf: 'sets up' };
    const action = actions[verb as string] ?? (old ? replaces : 'installs');
    const versions = [...new Set([old, next])].flatMap((version) => (version ? nameOf(version) : [])).join(' to ');
    steps.set(name, { action, name, versions });
  }
  return [...steps.values()];
}

/** Only the errors that the real command meets too, before it changes anything. */
function failure(stderr: string): Effect {
  const named = (pattern: RegExp) => [...stderr.matchAll(pattern)].map(([, name = '']) => name);
  const missing = named(/^E(?:rror)?: (?:Unable to locate package|Package(?= \S+ has no installation)) '?([^\s']+)/gm);
  if (missing.length > 0) return fails(`apt's lists offer no ${firstNames(missing)}`);
  if (/(Version|Release) '.*' for '.*' was not found/.test(stderr)) return fails("apt's lists lack that version");
  if (/Unmet dependencies|held broken packages|Unable to satisfy dependencies/.test(stderr))
    return fails('apt cannot meet the dependencies');
  const [, needed] = /-y was used without (--[a-z-]+)/.exec(stderr) ?? [];
  if (needed) return fails(`apt would need ${needed}`);
  throw new Unknown(
    `apt could not try it out: ${nameOf(/^E(?:rror)?: (.*)/m.exec(stderr)?.[1] ?? 'it gave no reason')}`,
  );
}

function isLocked(): boolean {
  const lock = statSync('/var/lib/dpkg/lock-frontend', { throwIfNoEntry: false });
  return lock !== undefined && systemFile('/proc/locks').includes(`:${lock.ino} `);
}

function simulated(command: Command, { given, operands, has }: Options): Effect {
  const quiet = given.filter(([name]) => name === 'quiet').length;
  const isYes = has('yes') || quiet > 1 || given.some(([, value]) => value === YES);
  const options = given
    .filter(([name]) => !['quiet', 'verbose-versions'].includes(name))
    .map(([name, value]) => (value === undefined ? `--${name}` : `--${name}=${value}`));
  // The same program answers, since apt's defaults are not apt-get's. As nobody, it takes no lock and writes no cache.
  const words = ['--simulate', ...cacheOptions(), ...(isYes ? ['--yes'] : []), ...options, '--', ...operands];
  const { status, text, stderr } = ask(command, command.name, words, { asNobody: true });
  if (/Permission denied/.test(stderr)) throw new Unknown("only root may read some of apt's files");
  if (status !== 0) return failure(stderr);
  const bare = (word: string) => word.replace(/[:=/].*/, '');
  const named = operands.slice(1).flatMap((word) => [bare(word), bare(word).replace(/-$/, '')]);
  const steps = stepsIn(text);
  const kept = [...text.matchAll(/^(\S+) set to manually installed/gm)].map(([, name = '']) => name);
  if (steps.length === 0 && kept.length > 0)
    return {
      kind: 'changes',
      summary: `installs nothing, and marks ${firstNames(kept)} as wanted, so that autoremove keeps it`,
      stays: { undo: 'no', what: 'the mark stays' },
    };
  const effect = transactionEffect(steps, (name) => named.includes(bare(name)));
  if (!isYes) effect.shown?.push('Without -y, apt may stop at its own question instead.');
  return effect;
}

export function apt(command: Command): Effect {
  const options = readOptions(command.args, OPTIONS);
  checkWords(options);
  const [verb = '', ...packages] = options.operands;
  if (command.name === 'apt' && /^(list|show|search|policy|r?depends)$/.test(verb))
    return looks('what apt knows of packages');
  if (CHANGING.test(verb)) {
    const isBusy = isLocked();
    // A trial run passes over this, and the real one does not.
    if (!isBusy && filesIn('/var/lib/dpkg/updates').some((path) => /\/\d+$/.test(path)))
      return fails('dpkg was interrupted and needs `dpkg --configure -a`');
    const effect = simulated(command, options);
    const note = "Another program holds apt's lock. What that does first may change this.";
    return isBusy ? { ...effect, shown: [...(effect.shown ?? []), note] } : effect;
  }
  const isPlain = packages.length === 0 && options.given.every(([name]) => ['yes', 'quiet', 'option'].includes(name));
  if (isPlain && verb === 'update') return REFRESHES;
  if (isPlain && /^(auto)?clean$/.test(verb)) return CLEANS;
  throw unreadForm(command);
}
