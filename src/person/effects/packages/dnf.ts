import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import type { Command } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { readOptions } from '../options.ts';
import { ask, unreadForm } from '../system/common.ts';
import { firstNames, nameOf } from '../words.ts';
import { type Action, CLEANS, REFRESHES, type Step, transactionEffect } from './transaction.ts';

const OPTIONS = 'assumeyes|y quiet|q allowerasing noautoremove best nobest skip-broken security bugfix';
const REMOVING = /^(remove|rm|erase|autoremove)$/;
const ADDING = /^(install|in|reinstall|upgrade|update|up|downgrade|distro-sync)$/;
/** A name or a glob. Never a path, an address, a group or a module. */
const PACKAGE = /^[\w*][\w+.*:~^-]*$/;
const HEADINGS: [RegExp, Action][] = [
  [/^Installing( (weak )?dependencies)?$/, 'installs'],
  [/^Removing( dependent packages| unused dependencies)?$/, 'removes'],
  [/^Upgrading$/, 'upgrades'],
  [/^Reinstalling$/, 'reinstalls'],
  [/^Downgrading$/, 'downgrades'],
];

function stepsIn(text: string): Step[] {
  const [, table = ''] = /^Dependencies resolved\.\n=+\n[^=]*=+\n(.*?)\nTransaction Summary/ms.exec(text) ?? [];
  if (!table && !/^Nothing to do/m.test(text)) throw new Unknown("sudo39 cannot read dnf's answer");
  // A long row goes on in the next line.
  const rows = table.replace(/\n {2,}(?! |replacing )/g, ' ').split('\n');
  const steps: Step[] = [];
  let action: Action | undefined;
  for (const row of rows.filter(Boolean)) {
    const [first = '', second = '', version = ''] = row.trim().split(/\s+/);
    if (!row.startsWith(' ')) {
      if (row.startsWith('Skipping')) break;
      action = HEADINGS.find(([heading]) => heading.test(row.replace(/:$/, '')))?.[1];
    } else if (action) {
      const isReplaced = first === 'replacing';
      const name = isReplaced ? second.replace(/\.\w+$/, '') : first;
      steps.push({ action: isReplaced ? 'removes' : action, name, versions: nameOf(version) });
    }
    if (!action) throw new Unknown(`sudo39 does not know dnf's step ${nameOf(row)}`);
  }
  return steps;
}

/** dnf answers only root. It stays off the network, waits for no lock, and logs to a directory that we throw away. */
function tried(command: Command, words: string[]) {
  if (process.getuid?.() !== 0) throw new Unknown('without the gate, dnf does not say what it would do');
  const logs = mkdtempSync('/tmp/sudo39-dnf-');
  const settings = [`logdir=${logs}`, 'exit_on_lock=1', 'assumeyes=0', 'debuglevel=2', 'color=never'];
  const options = ['--cacheonly', '--assumeno', '--disableplugin=subscription-manager,product-id'];
  try {
    return ask(command, command.name, [...options, ...settings.map((setting) => `--setopt=${setting}`), ...words]);
  } finally {
    rmSync(logs, { recursive: true });
  }
}

export function dnf(command: Command): Effect {
  const { given, has, operands } = readOptions(command.args, OPTIONS);
  const [verb = '', ...packages] = operands;
  const odd = packages.find((word) => !PACKAGE.test(word) || word.endsWith('.rpm'));
  if (odd !== undefined) throw new Unknown(`${nameOf(odd)} is no plain name of a package`);
  if (verb === 'makecache' && packages.length === 0) return REFRESHES;
  if (verb === 'clean' && /^(all|packages|metadata)$/.test(packages.join())) return CLEANS;
  if (!REMOVING.test(verb) && !ADDING.test(verb)) throw unreadForm(command);
  if (!/\/dnf(-3|4)?$/.test(realpathSync(command.path))) throw new Unknown('sudo39 reads the answers of dnf 4 alone');
  const options = given.flatMap(([name]) => (name === 'assumeyes' || name === 'quiet' ? [] : `--${name}`));
  const { text, stderr } = tried(command, [...options, ...operands]);
  if (/no cache for|Ignoring repositories/.test(text + stderr)) throw new Unknown('dnf must fetch its lists first');
  const [, missing] = /^Error: Unable to find a match: (.*)/m.exec(stderr) ?? [];
  const [, error] = /^Error:\s*(.*)/m.exec(stderr) ?? [];
  if (error !== undefined && !missing) throw new Unknown(`dnf could not try it out: ${nameOf(error)}`);
  const effect = transactionEffect(missing ? [] : stepsIn(text), (name) => packages.includes(name));
  if (!has('assumeyes')) effect.shown?.push('Without -y, dnf may stop at its own question instead.');
  if (REMOVING.test(verb)) return effect;
  // Unlike apt, dnf refreshes old lists by itself.
  const note = 'This is by its cached lists. If they are old, dnf fetches newer ones and may do more.';
  if (effect.marks) return { ...effect, shown: [...(effect.shown ?? []), note] };
  const why = missing ? `offer no ${firstNames(missing.split(' '))}` : 'offer nothing new';
  const stays = { undo: 'no', what: 'what newer lists bring may stay' } as const;
  return { kind: 'changes', summary: `nothing, unless dnf fetches newer lists: its cached ones ${why}`, stays };
}
