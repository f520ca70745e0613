import { statSync } from 'node:fs';
import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { type Options, readOptions } from '../options.ts';
import {
  filesIn,
  onlyShows,
  queryTool,
  readSystemFile,
  unknownUse,
  willFail,
} from '../system/common.ts';
import { firstNames, nameOf } from '../words.ts';
import { cacheOptions } from './apt-cache.ts';
import {
  type Action,
  CLEANS,
  type PackageAction,
  REFRESHES,
  transactionEffect,
} from './transaction.ts';

// Predicts what an `apt` or `apt-get` command would do, for the question that a person is asked. It
// runs the same command with `--simulate`, and reads the output. The entry point is `apt`, at the
// end.

/**
 * The options that we understand, for `readOptions`: `|` joins spellings, and `=` takes a value.
 */
const OPTIONS = `yes|y|assume-yes quiet|q option|o= target-release|t= fix-broken|f fix-missing|m|ignore-missing
  verbose-versions|V no-install-recommends install-recommends install-suggests no-install-suggests reinstall only-upgrade
  no-upgrade with-new-pkgs purge auto-remove|autoremove no-remove allow-downgrades allow-change-held-packages
  allow-remove-essential installed upgradable`;
/** The verbs that install, remove or upgrade packages. */
const CHANGING_VERB = /^((re)?install|(auto)?(remove|purge)|(full-|dist-)?upgrade)$/;
const ASSUME_YES = 'APT::Get::Assume-Yes=true';
/** The values of `-o` that we accept. Any other setting might name a program to run. */
const HARMLESS_SETTING =
  /^(APT::Get::Assume-Yes=true|APT::Cmd::Pattern-Only=true|Dpkg::Options::=--force-conf(old|def)|DPkg::Lock::Timeout=\d+)$/;
/** A package name or glob, perhaps with `:architecture`, `=version` or `/release`. Never a path. */
const PACKAGE = /^[a-zA-Z0-9*][\w+.*:-]*(=[\w.+~:*-]+|\/[a-z][a-z0-9.-]*)?$/;
/** A word that looks like a package, but that apt takes as the value of an option before it. */
const BOOLEAN_WORD = /^(yes|no|true|false|with(out)?|on|off|(en|dis)able|\d+|0x.*)$/i;
const UNMET_DEPENDENCIES = /Unmet dependencies|held broken packages|Unable to satisfy dependencies/;

/**
 * A step in a simulation's output, as in `Inst curl [7.1] (7.2 Debian:12 [amd64])`. It captures the
 * verb, the package, the old version and the new one.
 */
const STEP_LINE = /^(Inst|Remv|Purg|Conf) (\S+)(?: \[(\S+)\])?(?: \((\S+))?/gm;
/** Captures the indented names under "The following packages will be DOWNGRADED:". */
const DOWNGRADE_LIST = /DOWNGRAD\w+:\n((?: .*\n)+)/;

/**
 * Throws `Unknown` for an argument that could run code, or that apt might read otherwise than we
 * do.
 */
function checkWords({ given, operands }: Options): void {
  for (const [name, value = ''] of given) {
    const isUnknownSetting = name === 'option' && !HARMLESS_SETTING.test(value);
    const isOddRelease = name === 'target-release' && !/^\w[\w.-]*$/.test(value);
    if (isUnknownSetting || isOddRelease)
      throw new Unknown(`sudo39 does not know what the setting ${nameOf(value)} does`);
  }

  for (const word of operands) {
    const isFile = /^[./]|\.d?deb$/.test(word);
    if (isFile) throw new Unknown(`the package file ${nameOf(word)} can run any code`);
    if (!PACKAGE.test(word) || BOOLEAN_WORD.test(word))
      throw new Unknown(`sudo39 cannot tell how apt reads ${nameOf(word)}`);
  }
}

function actionOf(
  verb: string,
  old: string | undefined,
  next: string | undefined,
  isDowngrade: boolean,
): Action {
  if (verb === 'Remv') return 'removes';
  if (verb === 'Purg') return 'purges';
  if (verb === 'Conf') return 'sets up';
  if (!old) return 'installs';
  if (old === next) return 'reinstalls';
  return isDowngrade ? 'downgrades' : 'upgrades';
}

/** What the output of a simulation says would happen, with one step for each package. */
function stepsIn(text: string): PackageAction[] {
  const downgraded = DOWNGRADE_LIST.exec(text)?.[1]?.split(/\s+/) ?? [];
  const steps = new Map<string, PackageAction>();
  for (const [, verb = '', name = '', old, next] of text.matchAll(STEP_LINE)) {
    // apt configures whatever it installs, so `Conf` is a step only when it stands alone.
    if (verb === 'Conf' && steps.has(name)) continue;

    const action = actionOf(verb, old, next, downgraded.includes(name));
    const versions = [...new Set([old, next])]
      .flatMap((version) => (version ? nameOf(version) : []))
      .join(' to ');
    steps.set(name, { action, name, versions });
  }
  return [...steps.values()];
}

/**
 * The effect of a command whose simulation failed. It predicts a failure only for errors that the
 * real command would meet too, before it changes anything. For others it throws `Unknown`.
 */
function failureEffect(stderr: string): Effect {
  // This matches "E: Unable to locate package x" and "E: Package 'x' has no installation
  // candidate".
  const missingPackage =
    /^E(?:rror)?: (?:Unable to locate package|Package(?= \S+ has no installation)) '?([^\s']+)/gm;
  const missing = [...stderr.matchAll(missingPackage)].map(([, name = '']) => name);
  if (missing.length > 0) return willFail(`apt's lists offer no ${firstNames(missing)}`);
  if (/(Version|Release) '.*' for '.*' was not found/.test(stderr))
    return willFail("apt's lists lack that version");
  if (UNMET_DEPENDENCIES.test(stderr)) return willFail('apt cannot meet the dependencies');
  // As in "E: Held packages were changed and -y was used without --allow-change-held-packages."
  const [, needed] = /-y was used without (--[a-z-]+)/.exec(stderr) ?? [];
  if (needed) return willFail(`apt would need ${needed}`);

  const reason = /^E(?:rror)?: (.*)/m.exec(stderr)?.[1] ?? 'it gave no reason';
  throw new Unknown(`apt could not try it out: ${nameOf(reason)}`);
}

/** Whether another program holds dpkg's lock. /proc/locks lists each locked file by its inode. */
function isLocked(): boolean {
  const lock = statSync('/var/lib/dpkg/lock-frontend', { throwIfNoEntry: false });
  return lock !== undefined && readSystemFile('/proc/locks').includes(`:${lock.ino} `);
}

/** A package's name without its `:architecture`, `=version` or `/release`. */
const packageName = (word: string) => word.replace(/[:=/].*/, '');

function simulate(command: Invocation, words: string[]) {
  // Run the program that was asked for, since apt's defaults are not apt-get's. As the user nobody,
  // it takes no lock and writes no cache.
  const answer = queryTool(command, command.name, ['--simulate', ...cacheOptions(), ...words], {
    asNobody: true,
  });
  if (/Permission denied/.test(answer.stderr))
    throw new Unknown("only root may read some of apt's files");
  return answer;
}

/** The packages that half-installed ones depend on, and that have yet to be unpacked. */
function awaitedPackages(command: Invocation): string[] {
  const { text } = simulate(command, [
    '--fix-broken',
    '--no-install-recommends',
    '--yes',
    'install',
  ]);
  const arriving = stepsIn(text).filter(
    ({ action }) => action === 'installs' || action === 'upgrades',
  );
  return arriving.map(({ name }) => name);
}

/** Whether apt would go ahead without asking. `-qq` implies `-y`. */
function assumesYes({ given, has }: Options): boolean {
  const quietLevel = given.filter(([name]) => name === 'quiet').length;
  return has('yes') || quietLevel > 1 || given.some(([, value]) => value === ASSUME_YES);
}

/** The command's arguments, without the options that would change the output that we read. */
function simulationWords(options: Options): string[] {
  const longOptions = options.given
    .filter(([name]) => !['quiet', 'verbose-versions'].includes(name))
    .map(([name, value]) => (value === undefined ? `--${name}` : `--${name}=${value}`));
  return [...(assumesYes(options) ? ['--yes'] : []), ...longOptions, '--', ...options.operands];
}

/**
 * Simulates the command, and describes the result. `isBusy` says that another program holds the
 * lock. The real command runs only when that program has finished, so whatever it has left half
 * done is no part of the effect.
 */
function simulatedEffect(command: Invocation, options: Options, isBusy: boolean): Effect {
  const words = simulationWords(options);
  // A trailing - may be part of a name, or may ask apt to remove the package.
  const namedPackages = options.operands
    .slice(1)
    .map(packageName)
    .flatMap((name) => [name, name.replace(/-$/, '')]);
  const isNamed = (name: string) => namedPackages.includes(packageName(name));

  let answer = simulate(command, words);
  let awaited: string[] = [];
  if (isBusy && UNMET_DEPENDENCIES.test(answer.stderr)) {
    // The other program is halfway through. Try again as if it had installed the rest. A trailing +
    // installs a package, whatever the verb.
    awaited = awaitedPackages(command).filter((name) => !isNamed(name));
    const additions = awaited.map((name) => `${name}+`);
    if (awaited.length > 0) answer = simulate(command, [...words, ...additions]);
  }
  if (answer.status !== 0) return failureEffect(answer.stderr);

  const isOtherProgramsStep = ({ action, name }: PackageAction) =>
    isBusy && (action === 'sets up' || awaited.includes(name));
  const steps = stepsIn(answer.text).filter((step) => !isOtherProgramsStep(step));
  const markedManual = [...answer.text.matchAll(/^(\S+) set to manually installed/gm)].map(
    ([, name = '']) => name,
  );
  if (steps.length === 0 && markedManual.length > 0)
    return {
      kind: 'changes',
      summary: `installs nothing, and marks ${firstNames(markedManual)} as wanted, so that autoremove keeps it`,
      stays: { undo: 'no', what: 'the mark stays' },
    };

  const effect = transactionEffect(steps, isNamed);
  if (!assumesYes(options))
    effect.shown?.push('Without -y, apt may stop at its own question instead.');
  return effect;
}

/** The effect of a command that installs, removes or upgrades packages. */
function changingEffect(command: Invocation, options: Options): Effect {
  if (!isLocked()) {
    // An interrupted dpkg leaves numbered files here. They stop a real run, but not a simulation.
    const isInterrupted = filesIn('/var/lib/dpkg/updates').some((path) => /\/\d+$/.test(path));
    // The last argument of `simulatedEffect`, here and below, says whether the lock is held.
    const effect = isInterrupted
      ? willFail('dpkg was interrupted and needs `dpkg --configure -a`')
      : simulatedEffect(command, options, false);
    // Another program may have begun during the simulation.
    if (!isLocked()) return effect;
  }
  const effect = simulatedEffect(command, options, true);
  const note = "Another program holds apt's lock. What that does first may change this.";
  return { ...effect, shown: [...(effect.shown ?? []), note] };
}

/** What an `apt` or `apt-get` command would do. Throws `Unknown` if we cannot tell. */
export function apt(command: Invocation): Effect {
  const options = readOptions(command.args, OPTIONS);
  checkWords(options);
  const [verb = '', ...packages] = options.operands;
  if (command.name === 'apt' && /^(list|show|search|policy|r?depends)$/.test(verb))
    return onlyShows('what apt knows of packages');
  if (CHANGING_VERB.test(verb)) return changingEffect(command, options);

  // `update` and `clean` are known only with no packages, and with options that change nothing.
  const isPlain =
    packages.length === 0 &&
    options.given.every(([name]) => ['yes', 'quiet', 'option'].includes(name));
  if (isPlain && verb === 'update') return REFRESHES;
  if (isPlain && /^(auto)?clean$/.test(verb)) return CLEANS;
  throw unknownUse(command);
}
