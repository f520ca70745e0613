import { pathToFileURL } from 'node:url';
import { ownFile } from '../../core/host/self.ts';
import { mention } from '../../core/text.ts';
import { presetsForThisSystem, shippedPresets } from '../../server/policy/presets.ts';
import { didYouMean, quoteList } from '../../ui/policy/words.ts';

// Makes the text of the policy file that `sudo39 init` writes, from the chosen presets.

/** The time limit for a command that no rule matches, once a person has approved it. */
const UNMATCHED_SECS = 1800;
const TRUST_LINES = `
# winget and choco run only from directories that you vouch for. docs/windows.md says what that trusts.
# trusted_folders = ['C:\\Program Files\\WindowsApps', 'C:\\ProgramData\\chocolatey']
`;

function expandPresetName(name: string): string[] {
  if (name === 'all') return presetsForThisSystem();
  return name === 'none' ? [] : [name];
}

/**
 * The presets that these names stand for, in their shipped order. `all` stands for those of this
 * operating system, and `none` for nothing. Throws for a name that is unknown.
 */
export function presetsNamed(given: string[]): string[] {
  const names = given.flatMap(expandPresetName);
  const known = Object.keys(shippedPresets());
  const unknown = names.find((name) => !known.includes(name));
  if (unknown === undefined) return known.filter((name) => names.includes(name));
  throw new Error(
    `there is no preset ${mention(unknown)}; there are ${known.join(', ')}.${didYouMean(unknown, known)}`,
  );
}

/** The values that these presets leave to the user, each with what it stands for. */
export function offeredValues(names: string[]): Map<string, string> {
  const presets = shippedPresets();
  return new Map(names.flatMap((name) => Object.entries(presets[name]?.offered ?? {})));
}

/** The lines for one entry of the table [values]. With no choices, it is a commented example. */
function valueLines(name: string, meaning: string, choices: string[]): string[] {
  // The presets admit a unit with or without its `.service`.
  const plain = choices.map((choice) =>
    name === 'unit' ? choice.replace(/\.service$/, '') : choice,
  );
  return [
    `# Name ${meaning}.`,
    plain.length > 0
      ? `${name} = { one_of = ${quoteList(plain)} }`
      : `# ${name} = { one_of = ["NAME"] }`,
  ];
}

/** `filled` has the user's choices for the values that the presets leave open. */
export function policyFileText(
  presets: string[],
  filled: Map<string, string[]>,
  asksUnmatched: boolean,
): string {
  const values = [...offeredValues(presets)].flatMap(([name, meaning]) =>
    valueLines(name, meaning, filled.get(name) ?? []),
  );
  const trustLines = presets.includes('windows') ? TRUST_LINES : '';
  const unmatchedLines = asksUnmatched
    ? `unmatched = "ask"\nunmatched_timeout_secs = ${UNMATCHED_SECS}`
    : 'unmatched = "deny"';
  const valuesTable = values.length > 0 ? `\n[values]\n${values.join('\n')}\n` : '';

  return `#:schema ${pathToFileURL(ownFile('../policy.schema.json'))}
version = 1
presets = ${quoteList(presets)}
${trustLines}
# What happens to a command that no rule matches: "ask" or "deny".
${unmatchedLines}
${valuesTable}
# Rules of your own go below, like this one:
# [[allow]]
# command = ["certbot", "renew"]
`;
}
