import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { type Options, readOptions } from '../options.ts';
import { ask, unreadForm } from '../system/common.ts';
import { firstNames, nameOf } from '../words.ts';
import { type Answer, type Dialect, DNF_4, DNF_5, stepsIn } from './dnf-answer.ts';
import { CLEANS, REFRESHES, transactionEffect } from './transaction.ts';

const OPTIONS = `assumeyes|y quiet|q allowerasing noautoremove no-autoremove best nobest no-best skip-broken
  skip-unavailable security bugfix nodocs no-docs exclude|x=`;
const REMOVING = /^(remove|rm|erase|autoremove)$/;
const ADDING = /^(install|in|reinstall|upgrade|update|up|downgrade|distro-sync)$/;
/** A name or a glob. Never a path, an address, a group or a module. */
const PACKAGE = /^[\w*][\w+.*:~^-]*$/;
const NO_LISTS = /no cache for|Ignoring repositories/;

function dialectOf({ path }: Invocation): Dialect {
  const program = realpathSync(path);
  if (/\/dnf(-3|4)?$/.test(program)) return DNF_4;
  if (program.endsWith('/dnf5')) return DNF_5;
  throw new Unknown('sudo39 reads the answers of dnf 4 and dnf5 alone');
}

/** The options that keep a trial run from waiting for a lock, calling a subscription server or passing over a source. */
function trialOptions(command: Invocation, dialect: Dialect): string[] {
  if (dialect === DNF_4)
    return [
      '--disableplugin=subscription-manager,product-id',
      '--setopt=exit_on_lock=1',
      '--setopt=debuglevel=2',
    ];
  // Not every dnf5 has this option, and one that lacks it refuses it.
  const canSkipLocks = ask(command, command.name, ['--help']).text.includes('--skip-file-locks');
  return [
    '--disable-plugin=rhsm',
    '--setopt=*.skip_if_unavailable=0',
    ...(canSkipLocks ? ['--skip-file-locks'] : []),
  ];
}

/** dnf answers only root. It stays off the network, and logs to a directory that we throw away. */
function tried(command: Invocation, dialect: Dialect, words: string[]): Answer {
  if (process.getuid?.() !== 0)
    throw new Unknown('without the gate, dnf does not say what it would do');
  const logs = mkdtempSync('/tmp/sudo39-dnf-');
  const settings = [`logdir=${logs}`, 'assumeyes=0', 'color=never'].map(
    (setting) => `--setopt=${setting}`,
  );
  try {
    const options = ['--cacheonly', '--assumeno', ...trialOptions(command, dialect), ...settings];
    return ask(command, command.name, [...options, ...words]);
  } finally {
    rmSync(logs, { recursive: true });
  }
}

/** The command's words without -y and -q. Each option stays on its side of the verb, since dnf5 refuses some before it. */
function trialWords({ args }: Invocation, { given, operands }: Options): string[] {
  const [verb = '', ...packages] = operands;
  const beforeVerb = readOptions(args.slice(0, args.indexOf(verb)), OPTIONS).given.length;
  const spelled = (options: Options['given']) =>
    options
      .filter(([name]) => name !== 'assumeyes' && name !== 'quiet')
      .map(([name, value]) => (value === undefined ? `--${name}` : `--${name}=${value}`));
  return [
    ...spelled(given.slice(0, beforeVerb)),
    verb,
    ...spelled(given.slice(beforeVerb)),
    ...packages,
  ];
}

export function dnf(command: Invocation): Effect {
  const options = readOptions(command.args, OPTIONS);
  const [verb = '', ...packages] = options.operands;
  const excluded = options.given.flatMap(([, value]) => value?.split(',') ?? []);
  const odd = [...packages, ...excluded].find(
    (word) => !PACKAGE.test(word) || word.endsWith('.rpm'),
  );
  if (odd !== undefined) throw new Unknown(`${nameOf(odd)} is no plain name of a package`);
  if (verb === 'makecache' && packages.length === 0) return REFRESHES;
  if (verb === 'clean' && /^(all|packages|metadata)$/.test(packages.join())) return CLEANS;
  if (!REMOVING.test(verb) && !ADDING.test(verb)) throw unreadForm(command);

  const dialect = dialectOf(command);
  const answer = tried(command, dialect, trialWords(command, options));
  if (NO_LISTS.test(answer.text + answer.stderr))
    throw new Unknown('dnf must fetch its lists first');
  const missing = dialect.missing(answer.stderr);
  const error = missing.length > 0 ? undefined : dialect.error(answer);
  if (error !== undefined) throw new Unknown(`dnf could not try it out: ${nameOf(error)}`);
  const steps = missing.length > 0 ? [] : stepsIn(answer.text, dialect);
  const effect = transactionEffect(steps, (name) => packages.includes(name));
  if (!options.has('assumeyes'))
    effect.shown?.push('Without -y, dnf may stop at its own question instead.');
  if (REMOVING.test(verb)) return effect;

  // Unlike apt, dnf refreshes old lists by itself.
  const note =
    'This is by its cached lists. If they are old, dnf fetches newer ones and may do more.';
  if (effect.marks) return { ...effect, shown: [...(effect.shown ?? []), note] };
  const why = missing.length > 0 ? `offer no ${firstNames(missing)}` : 'offer nothing new';
  const stays = { undo: 'no', what: 'what newer lists bring may stay' } as const;
  return {
    kind: 'changes',
    summary: `nothing, unless dnf fetches newer lists: its cached ones ${why}`,
    stays,
  };
}
