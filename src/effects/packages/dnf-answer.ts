import { Unknown } from '../effect.ts';
import { nameOf } from '../words.ts';
import type { Action, PackageAction } from './transaction.ts';

// Reads what dnf prints in a dry run, for dnf.ts. dnf 4 and dnf5 share the headings of their table
// of packages, and little else, so each has a `Dialect`.

/** What a dry run printed. `text` is its stdout. */
export interface Answer {
  text: string;
  stderr: string;
}

/** How to read the output of one major version of dnf. */
export interface Dialect {
  /** Captures the rows of the table of packages, with headings such as "Installing:". */
  table: RegExp;
  /** The package's name, given the word after "replacing". dnf 4 appends the architecture. */
  replacedName(word: string): string;
  /** The arguments for which dnf found no package, if that is why it gave up. */
  missing(stderr: string): string[];
  /** Why dnf gave up, if it did. */
  error(answer: Answer): string | undefined;
}

/**
 * dnf 4 prints "Dependencies resolved.", the names of the columns between two rules of "=", the
 * rows, and then "Transaction Summary".
 */
export const DNF_4: Dialect = {
  table: /^Dependencies resolved\.\n=+\n[^=]*=+\n(.*?)\nTransaction Summary/ms,
  replacedName: (word) => word.replace(/\.\w+$/, ''),
  missing: (stderr) => /^Error: Unable to find a match: (.*)/m.exec(stderr)?.[1]?.split(' ') ?? [],
  error: ({ stderr }) => /^Error:\s*(.*)/m.exec(stderr)?.[1],
};

const DNF_5_FAILURE = /^Failed to resolve the transaction:\n(.*)/m;

/** dnf5 prints one line that begins "Package  Arch", the rows, and then "Transaction Summary". */
export const DNF_5: Dialect = {
  table: /^Package +Arch [^\n]*\n(.*?)\nTransaction Summary/ms,
  replacedName: (word) => word,
  missing(stderr) {
    if (!DNF_5_FAILURE.test(stderr)) return [];
    return stderr.match(/(?<=^No match for argument: ).*/gm) ?? [];
  },
  error: ({ stderr }) =>
    (DNF_5_FAILURE.exec(stderr) ?? /^(Unknown argument "[^"]*")/m.exec(stderr))?.[1],
};

/** The table's headings, each with what happens to the packages under it. */
const HEADINGS: [RegExp, Action][] = [
  [/^Installing( (weak )?dependencies)?$/, 'installs'],
  [/^Removing( dependent packages| unused dependencies)?$/, 'removes'],
  [/^Upgrading$/, 'upgrades'],
  [/^Reinstalling$/, 'reinstalls'],
  [/^Downgrading$/, 'downgrades'],
];

/**
 * Reads a row such as ` curl x86_64 8.6.0-1.fc40 updates 300 k`, or one that begins "replacing".
 */
function stepIn(row: string, action: Action, dialect: Dialect): PackageAction {
  const words = row.trim().split(/\s+/);
  const isReplaced = words[0] === 'replacing';
  const [name = '', ...rest] = isReplaced ? words.slice(1) : words;

  // The architecture may stand before the version, but only the version has a dash.
  const version = rest.find((word) => word.includes('-')) ?? '';
  // Only dnf5 prints an epoch of 0.
  const versions = nameOf(version.replace(/^0:/, ''));

  if (isReplaced) return { action: 'removes', name: dialect.replacedName(name), versions };
  return { action, name, versions };
}

/** dnf5 lists the old version of each upgraded package as replaced, though the package stays. */
function withoutFalseRemovals(steps: PackageAction[]): PackageAction[] {
  const staying = steps.filter((step) => step.action !== 'installs' && step.action !== 'removes');
  return steps.filter(
    (step) => step.action !== 'removes' || !staying.some(({ name }) => name === step.name),
  );
}

/** What the dry run says would happen to each package. Throws `Unknown` if we cannot read it. */
export function stepsIn(text: string, dialect: Dialect): PackageAction[] {
  const [, table = ''] = dialect.table.exec(text) ?? [];
  if (!table && !/^Nothing to do/m.test(text)) throw new Unknown("sudo39 cannot read dnf's answer");

  // dnf wraps a long row onto a further indented line. Join those again.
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
  return withoutFalseRemovals(steps);
}
