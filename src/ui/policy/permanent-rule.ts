import type { RuleSet } from '../../core/policy/policy.ts';
import { isWithin } from '../../effects/sensitive.ts';
import { withPreset, withValueItems } from './add-to-list.ts';

/** What the agent may do from now on, in any form that a preset admits: read these real paths, or restart these units. */
export interface Allowance {
  kind: 'files' | 'directory' | 'units';
  names: string[];
}

export const READING_PRESET = 'chosen-files';
const OTHER_UNIT =
  /\.(service|socket|timer|path|target|(auto)?mount|swap|device|slice|scope)\.service$/;

/** A value serves every rule that names it, so a longer one could allow more than the person was told. */
function requireUnshared({ rules }: RuleSet, value: string): void {
  const own = rules.find(
    ({ preset, source }) => !preset && JSON.stringify(source).includes(`{${value}}`),
  );
  if (own)
    throw new Error(
      `the rule \`${own.label}\` uses {${value}} too, and would change with it. Use \`sudo39 policy edit\`.`,
    );
}

function withUnits(file: RuleSet, names: string[]): string {
  if (!file.presets.systemd)
    throw new Error(
      'the policy lacks the preset systemd, which holds the rules for services. Add it with `sudo39 policy edit`.',
    );
  requireUnshared(file, 'unit');
  // The preset admits a service with or without its ending. Without it, a.socket.service would name a socket.
  const plain = names.map((name) =>
    OTHER_UNIT.test(name) ? name : name.replace(/\.service$/, ''),
  );
  return withValueItems(file.text, 'unit', 'one_of', plain);
}

function withPaths(file: RuleSet, names: string[]): string {
  requireUnshared(file, 'readable');
  if (file.values.has('readable') && !file.presets[READING_PRESET])
    throw new Error(
      `the policy has a value named readable, which the preset ${READING_PRESET} would put to use. Rename it with \`sudo39 policy edit\`.`,
    );
  // The two presets run grep differently, and a call that fits both would be denied.
  if (file.presets.diagnostics && names.some((path) => isWithin(path, '/var/log')))
    throw new Error('the preset diagnostics covers /var/log already.');
  return withValueItems(withPreset(file.text, READING_PRESET), 'readable', 'paths', names);
}

/** The policy's text with that and nothing more. Throws if it cannot be had. */
export function withAllowance(file: RuleSet, { kind, names }: Allowance): string {
  return kind === 'units' ? withUnits(file, names) : withPaths(file, names);
}
