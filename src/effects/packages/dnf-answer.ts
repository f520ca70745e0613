import { Unknown } from '../effect.ts';
import { nameOf } from '../words.ts';
import type { Action, PackageAction } from './transaction.ts';

// Reading what dnf prints in a trial run. dnf 4 and dnf5 share the headings of their table, and little else.

export interface Answer {
  text: string;
  stderr: string;
}

export interface Dialect {
  /** Captures the rows of the table, with its headings. */
  table: RegExp;
  /** The package that a `replacing` row names, from the word after that. */
  replacedName(word: string): string;
  /** The words for which it found no package, if that is why it gave up. */
  missing(stderr: string): string[];
  /** Why it gave up, if it did. */
  error(answer: Answer): string | undefined;
}

export const DNF_4: Dialect = {
  table: /^Dependencies resolved\.\n=+\n[^=]*=+\n(.*?)\nTransaction Summary/ms,
  replacedName: (word) => word.replace(/\.\w+$/, ''),
  missing: (stderr) => /^Error: Unable to find a match: (.*)/m.exec(stderr)?.[1]?.split(' ') ?? [],
  error: ({ stderr }) => /^Error:\s*(.*)/m.exec(stderr)?.[1],
};

const DNF_5_FAILURE = /^Failed to resolve the transaction:\n(.*)/m;

export const DNF_5: Dialect = {
  table: /^Package +Arch [^\n]*\n(.*?)\nTransaction Summary/ms,
  replacedName: (word) => word,
  missing: (stderr) =>
    (DNF_5_FAILURE.test(stderr) && stderr.match(/(?<=^No match for argument: ).*/gm)) || [],
  error: ({ stderr }) =>
    (DNF_5_FAILURE.exec(stderr) ?? /^(Unknown argument "[^"]*")/m.exec(stderr))?.[1],
};

const HEADINGS: [RegExp, Action][] = [
  [/^Installing( (weak )?dependencies)?$/, 'installs'],
  [/^Removing( dependent packages| unused dependencies)?$/, 'removes'],
  [/^Upgrading$/, 'upgrades'],
  [/^Reinstalling$/, 'reinstalls'],
  [/^Downgrading$/, 'downgrades'],
];

function stepIn(row: string, action: Action, dialect: Dialect): PackageAction {
  const words = row.trim().split(/\s+/);
  const isReplaced = words[0] === 'replacing';
  const [name = '', ...rest] = isReplaced ? words.slice(1) : words;
  // The architecture may stand before the version, which alone has a dash. Only dnf5 prints an epoch of 0.
  const version = rest.find((word) => word.includes('-')) ?? '';
  const versions = nameOf(version.replace(/^0:/, ''));
  return isReplaced
    ? { action: 'removes', name: dialect.replacedName(name), versions }
    : { action, name, versions };
}

export function stepsIn(text: string, dialect: Dialect): PackageAction[] {
  const [, table = ''] = dialect.table.exec(text) ?? [];
  if (!table && !/^Nothing to do/m.test(text)) throw new Unknown("sudo39 cannot read dnf's answer");
  // A long row goes on in the next line.
  const rows = table.replace(/\n {2,}(?! |replacing )/g, ' ').split('\n');
  const steps: PackageAction[] = [];
  let action: Action | undefined;
  for (const row of rows.filter(Boolean)) {
    if (row.startsWith('Skipping')) break;
    const isHeading = !row.startsWith(' ');
    if (isHeading) action = HEADINGS.find(([heading]) => heading.test(row.replace(/:$/, '')))?.[1];
    if (!action) throw new Unknown(`sudo39 does not know dnf's step ${nameOf(row)}`);
    if (!isHeading) steps.push(stepIn(row, action, dialect));
  }
  // dnf5 lists the old version of each upgrade as replaced, though the package stays.
  const staying = steps.filter((step) => step.action !== 'installs' && step.action !== 'removes');
  return steps.filter(
    (step) => step.action !== 'removes' || !staying.some(({ name }) => name === step.name),
  );
}
