import { pathToFileURL } from 'node:url';
import { ownFile } from '../../core/host/self.ts';
import { mention } from '../../core/text.ts';
import { presetsForThisSystem, shippedPresets } from '../../server/policy/presets.ts';
import { didYouMean, quoteList } from '../../ui/policy/words.ts';

// The policy file that `init` writes.

const UNMATCHED_SECS = 1800;
const TRUST_LINES = `
# winget and choco run only from directories that you vouch for. docs/windows.md says what that trusts.
# trusted_folders = ['C:\\Program Files\\WindowsApps', 'C:\\ProgramData\\chocolatey']
`;

/** `all` stands for this system's, and `none` for nothing. */
export function presetsNamed(given: string[]): string[] {
  const names = given.flatMap((name) =>
    name === 'all' ? presetsForThisSystem() : name === 'none' ? [] : name,
  );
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

function valueLines(name: string, meaning: string, choices: string[]): string[] {
  // The presets admit a unit with or without its ending.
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

export function policyFileText(
  presets: string[],
  filled: Map<string, string[]>,
  asksUnmatched: boolean,
): string {
  const values = [...offeredValues(presets)].flatMap(([name, meaning]) =>
    valueLines(name, meaning, filled.get(name) ?? []),
  );
  return `#:schema ${pathToFileURL(ownFile('../policy.schema.json'))}
version = 1
presets = ${quoteList(presets)}
${presets.includes('windows') ? TRUST_LINES : ''}
# What happens to a command that no rule matches: "ask" or "deny".
${asksUnmatched ? `unmatched = "ask"\nunmatched_timeout_secs = ${UNMATCHED_SECS}` : 'unmatched = "deny"'}
${values.length > 0 ? `\n[values]\n${values.join('\n')}\n` : ''}
# Rules of your own go below, like this one:
# [[allow]]
# command = ["certbot", "renew"]
`;
}
