import { statSync } from 'node:fs';
import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { type Options, readOptions } from '../options.ts';
import { ask, fails, filesIn, looks, systemFile, unreadForm } from '../system/common.ts';
import { firstNames, nameOf } from '../words.ts';
import { cacheOptions } from './apt-cache.ts';
import {
  type Action,
  CLEANS,
  type PackageAction,
  REFRESHES,
  transactionEffect,
} from './transaction.ts';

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
const UNMET = /Unmet dependencies|held broken packages|Unable to satisfy dependencies/;

function checkWords({ given, operands }: Options): void {
  for (const [name, value = ''] of given) {
    if (
      (name === 'option' && !INERT_SETTING.test(value)) ||
      (name === 'target-release' && !/^\w[\w.-]*$/.test(value))
    )
      throw new Unknown(`sudo39 does not know what the setting ${nameOf(value)} does`);
  }
  for (const word of operands) {
    if (/^[./]|\.d?deb$/.test(word))
      throw new Unknown(`the package file ${nameOf(word)} can run any code`);
    if (!PACKAGE.test(word) || TRUTH.test(word))
      throw new Unknown(`sudo39 cannot tell how apt reads ${nameOf(word)}`);
  }
}

function stepsIn(text: string): PackageAction[] {
  const downgraded = /DOWNGRAD\w+:\n((?: .*\n)+)/.exec(text)?.[1]?.split(/\s+/) ?? [];
  const steps = new Map<string, PackageAction>();
  for (const [, verb, name = '', old, next] of text.matchAll(
    /^(Inst|Remv|Purg|Conf) (\S+)(?: \[(\S+)\])?(?: \((\S+))?/gm,
  )) {
    if (verb === 'Conf' && steps.has(name)) continue;
    const replaces =
      old === next ? 'reinstalls' : downgraded.includes(name) ? 'downgrades' : 'upgrades';
    const actions: Record<string, Action> = { Remv: 'removes', Purg: 'purges', Conf: 'sets up' };
    const action = actions[verb as string] ?? (old ? replaces : 'installs');
    const versions = [...new Set([old, next])]
      .flatMap((version) => (version ? nameOf(version) : []))
      .join(' to ');
    steps.set(name, { action, name, versions });
  }
  return [...steps.values()];
}

/** Only the errors that the real command meets too, before it changes anything. */
function failure(stderr: string): Effect {
  const named = (pattern: RegExp) => [...stderr.matchAll(pattern)].map(([, name = '']) => name);
  const missing = named(
    /^E(?:rror)?: (?:Unable to locate package|Package(?= \S+ has no installation)) '?([^\s']+)/gm,
  );
  if (missing.length > 0) return fails(`apt's lists offer no ${firstNames(missing)}`);
  if (/(Version|Release) '.*' for '.*' was not found/.test(stderr))
    return fails("apt's lists lack that version");
  if (UNMET.test(stderr)) return fails('apt cannot meet the dependencies');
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

const bare = (word: string) => word.replace(/[:=/].*/, '');

function tryOut(command: Invocation, words: string[]) {
  // The same program answers, since apt's defaults are not apt-get's. As nobody, it takes no lock and writes no cache.
  const answer = ask(command, command.name, ['--simulate', ...cacheOptions(), ...words], {
    asNobody: true,
  });
  if (/Permission denied/.test(answer.stderr))
    throw new Unknown("only root may read some of apt's files");
  return answer;
}

/** The packages that half-installed ones depend on, and that have yet to be unpacked. */
function awaitedPackages(command: Invocation): string[] {
  const { text } = tryOut(command, ['--fix-broken', '--no-install-recommends', '--yes', 'install']);
  const arriving = stepsIn(text).filter(
    ({ action }) => action === 'installs' || action === 'upgrades',
  );
  return arriving.map(({ name }) => name);
}

/**
 * `isBusy`: another program holds the lock. The real command runs only when that has finished, so whatever it has left half
 * done is no part of the effect.
 */
function simulated(
  command: Invocation,
  { given, operands, has }: Options,
  isBusy: boolean,
): Effect {
  const quiet = given.filter(([name]) => name === 'quiet').length;
  const isYes = has('yes') || quiet > 1 || given.some(([, value]) => value === YES);
  const options = given
    .filter(([name]) => !['quiet', 'verbose-versions'].includes(name))
    .map(([name, value]) => (value === undefined ? `--${name}` : `--${name}=${value}`));
  const words = [...(isYes ? ['--yes'] : []), ...options, '--', ...operands];
  const named = operands.slice(1).flatMap((word) => [bare(word), bare(word).replace(/-$/, '')]);
  const isNamed = (name: string) => named.includes(bare(name));

  const first = tryOut(command, words);
  const isBlockedByOther = isBusy && UNMET.test(first.stderr);
  const awaited = isBlockedByOther ? awaitedPackages(command).filter((name) => !isNamed(name)) : [];
  // A trailing + installs a package, whatever the verb.
  const additions = awaited.map((name) => `${name}+`);
  const { status, text, stderr } =
    awaited.length > 0 ? tryOut(command, [...words, ...additions]) : first;
  if (status !== 0) return failure(stderr);
  const isOthers = ({ action, name }: PackageAction) =>
    isBusy && (action === 'sets up' || awaited.includes(name));
  const steps = stepsIn(text).filter((step) => !isOthers(step));
  const kept = [...text.matchAll(/^(\S+) set to manually installed/gm)].map(
    ([, name = '']) => name,
  );
  if (steps.length === 0 && kept.length > 0)
    return {
      kind: 'changes',
      summary: `installs nothing, and marks ${firstNames(kept)} as wanted, so that autoremove keeps it`,
      stays: { undo: 'no', what: 'the mark stays' },
    };
  const effect = transactionEffect(steps, isNamed);
  if (!isYes) effect.shown?.push('Without -y, apt may stop at its own question instead.');
  return effect;
}

function changingEffect(command: Invocation, options: Options): Effect {
  if (!isLocked()) {
    // A trial run passes over this, and the real one does not.
    const isInterrupted = filesIn('/var/lib/dpkg/updates').some((path) => /\/\d+$/.test(path));
    const effect = isInterrupted
      ? fails('dpkg was interrupted and needs `dpkg --configure -a`')
      : simulated(command, options, false);
    // Another program may have begun during the trial run.
    if (!isLocked()) return effect;
  }
  const effect = simulated(command, options, true);
  const note = "Another program holds apt's lock. What that does first may change this.";
  return { ...effect, shown: [...(effect.shown ?? []), note] };
}

export function apt(command: Invocation): Effect {
  const options = readOptions(command.args, OPTIONS);
  checkWords(options);
  const [verb = '', ...packages] = options.operands;
  if (command.name === 'apt' && /^(list|show|search|policy|r?depends)$/.test(verb))
    return looks('what apt knows of packages');
  if (CHANGING.test(verb)) return changingEffect(command, options);
  const isPlain =
    packages.length === 0 &&
    options.given.every(([name]) => ['yes', 'quiet', 'option'].includes(name));
  if (isPlain && verb === 'update') return REFRESHES;
  if (isPlain && /^(auto)?clean$/.test(verb)) return CLEANS;
  throw unreadForm(command);
}
