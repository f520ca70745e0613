import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { type Options, readOptions } from '../options.ts';
import { queryTool, unknownUse } from '../system/common.ts';
import { firstNames, nameOf } from '../words.ts';
import { type Answer, type Dialect, DNF_4, DNF_5, stepsIn } from './dnf-answer.ts';
import { CLEANS, REFRESHES, transactionEffect } from './transaction.ts';

// Predicts what a `dnf` or `yum` command would do, for the question that a person is asked. It
// makes a dry run with `--assumeno`, whose output dnf-answer.ts reads. The entry point is `dnf`, at
// the end.

/**
 * The options that we understand, for `readOptions`: `|` joins spellings, and `=` takes a value.
 */
const OPTIONS = `assumeyes|y quiet|q allowerasing noautoremove no-autoremove best nobest no-best skip-broken
  skip-unavailable security bugfix nodocs no-docs exclude|x=`;
const REMOVING_VERB = /^(remove|rm|erase|autoremove)$/;
const ADDING_VERB = /^(install|in|reinstall|upgrade|update|up|downgrade|distro-sync)$/;
/** A package name or glob. Never a path, a URL, a group or a module. */
const PACKAGE = /^[\w*][\w+.*:~^-]*$/;
/** What dnf says when it has no cached package lists for a repository. */
const NO_LISTS = /no cache for|Ignoring repositories/;

function dialectOf({ path }: Invocation): Dialect {
  const program = realpathSync(path);
  if (/\/dnf(-3|4)?$/.test(program)) return DNF_4;
  if (program.endsWith('/dnf5')) return DNF_5;
  throw new Unknown('sudo39 reads the answers of dnf 4 and dnf5 alone');
}

/**
 * The options that keep a dry run from waiting for a lock, calling a subscription server or
 * skipping a repository.
 */
function dryRunOptions(command: Invocation, dialect: Dialect): string[] {
  if (dialect === DNF_4)
    return [
      '--disableplugin=subscription-manager,product-id',
      '--setopt=exit_on_lock=1',
      '--setopt=debuglevel=2',
    ];
  // Not every dnf5 has this option, and one that lacks it refuses it.
  const canSkipLocks = queryTool(command, command.name, ['--help']).text.includes(
    '--skip-file-locks',
  );
  return [
    '--disable-plugin=rhsm',
    '--setopt=*.skip_if_unavailable=0',
    ...(canSkipLocks ? ['--skip-file-locks'] : []),
  ];
}

/**
 * Runs dnf so that it changes nothing: it stays off the network, answers no to its own question,
 * and logs to a directory that we throw away. dnf makes such a run only for root, so this works
 * only where sudo39's gate is installed.
 */
function dryRun(command: Invocation, dialect: Dialect, words: string[]): Answer {
  if (process.getuid?.() !== 0)
    throw new Unknown('without the gate, dnf does not say what it would do');
  const logs = mkdtempSync('/tmp/sudo39-dnf-');
  const settings = [`logdir=${logs}`, 'assumeyes=0', 'color=never'].map(
    (setting) => `--setopt=${setting}`,
  );
  try {
    const options = ['--cacheonly', '--assumeno', ...dryRunOptions(command, dialect), ...settings];
    return queryTool(command, command.name, [...options, ...words]);
  } finally {
    rmSync(logs, { recursive: true });
  }
}

/**
 * The command's arguments without -y and -q. Each option stays on its side of the verb, since dnf5
 * refuses some before it.
 */
function dryRunWords({ args }: Invocation, { given, operands }: Options): string[] {
  const [verb = '', ...packages] = operands;
  const countBeforeVerb = readOptions(args.slice(0, args.indexOf(verb)), OPTIONS).given.length;
  const toLongOptions = (options: Options['given']) =>
    options
      .filter(([name]) => name !== 'assumeyes' && name !== 'quiet')
      .map(([name, value]) => (value === undefined ? `--${name}` : `--${name}=${value}`));
  return [
    ...toLongOptions(given.slice(0, countBeforeVerb)),
    verb,
    ...toLongOptions(given.slice(countBeforeVerb)),
    ...packages,
  ];
}

/** Throws `Unknown` unless each package, and each value of `--exclude`, is a plain name or glob. */
function checkPackageNames(packages: string[], { given }: Options): void {
  const excluded = given.flatMap(([, value]) => value?.split(',') ?? []);
  const odd = [...packages, ...excluded].find(
    (word) => !PACKAGE.test(word) || word.endsWith('.rpm'),
  );
  if (odd !== undefined) throw new Unknown(`${nameOf(odd)} is no plain name of a package`);
}

/** The steps that dnf plans, or else the arguments for which it has no package. */
function findSteps(command: Invocation, options: Options) {
  const dialect = dialectOf(command);
  const answer = dryRun(command, dialect, dryRunWords(command, options));
  if (NO_LISTS.test(answer.text + answer.stderr))
    throw new Unknown('dnf must fetch its lists first');

  const missing = dialect.missing(answer.stderr);
  if (missing.length > 0) return { steps: [], missing };

  const error = dialect.error(answer);
  if (error !== undefined) throw new Unknown(`dnf could not try it out: ${nameOf(error)}`);
  return { steps: stepsIn(answer.text, dialect), missing };
}

/** What a `dnf` or `yum` command would do. Throws `Unknown` if we cannot tell. */
export function dnf(command: Invocation): Effect {
  const options = readOptions(command.args, OPTIONS);
  const [verb = '', ...packages] = options.operands;
  checkPackageNames(packages, options);

  if (verb === 'makecache' && packages.length === 0) return REFRESHES;
  if (verb === 'clean' && /^(all|packages|metadata)$/.test(packages.join())) return CLEANS;
  if (!REMOVING_VERB.test(verb) && !ADDING_VERB.test(verb)) throw unknownUse(command);

  const { steps, missing } = findSteps(command, options);
  const effect = transactionEffect(steps, (name) => packages.includes(name));
  if (!options.has('assumeyes'))
    effect.shown?.push('Without -y, dnf may stop at its own question instead.');
  if (REMOVING_VERB.test(verb)) return effect;

  // Unlike apt, dnf refreshes old lists by itself, so the real run may find more to install.
  if (steps.length > 0) {
    const note =
      'This is by its cached lists. If they are old, dnf fetches newer ones and may do more.';
    return { ...effect, shown: [...(effect.shown ?? []), note] };
  }
  const why = missing.length > 0 ? `offer no ${firstNames(missing)}` : 'offer nothing new';
  return {
    kind: 'changes',
    summary: `nothing, unless dnf fetches newer lists: its cached ones ${why}`,
    isNoOp: true,
    stays: { undo: 'no', what: 'what newer lists bring may stay' },
  };
}
