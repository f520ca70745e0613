import type { RuleSet } from '../../core/policy/policy.ts';
import { isWithin } from '../../effects/sensitive.ts';
import { withPreset, withValueItems } from './add-to-list.ts';

// Changes a policy's text so that the agent may read some paths, or restart some units, from now
// on. The console's key `a` and `sudo39 allow` use it. No rule is written: presets hold the rules,
// and the names go into the lists that those refer to, `{readable}` and `{unit}`.

/**
 * Paths to read, with their links resolved, or units to restart, in any way that a preset admits.
 */
export interface PermanentAccess {
  kind: 'files' | 'directory' | 'units';
  names: string[];
}

/** The preset whose rules read the paths in `{readable}`. */
export const READING_PRESET = 'chosen-files';

/** A service such as a.socket.service, whose name without `.service` is that of another unit. */
const AMBIGUOUS_SERVICE =
  /\.(service|socket|timer|path|target|(auto)?mount|swap|device|slice|scope)\.service$/;

/**
 * Throws if a rule outside the presets uses this value. A longer list would widen that rule too,
 * and so allow more than the person was told.
 */
function requireUsedOnlyByPresets({ rules }: RuleSet, valueName: string): void {
  const rule = rules.find(
    ({ preset, source }) => !preset && JSON.stringify(source).includes(`{${valueName}}`),
  );
  if (rule) {
    throw new Error(
      `the rule \`${rule.label}\` uses {${valueName}} too, and would change with it. Use \`sudo39 policy edit\`.`,
    );
  }
}

function withUnits(file: RuleSet, names: string[]): string {
  if (!file.presets.systemd) {
    throw new Error(
      'the policy lacks the preset systemd, which holds the rules for services. Add it with `sudo39 policy edit`.',
    );
  }
  requireUsedOnlyByPresets(file, 'unit');

  // The preset admits a listed name both with and without `.service`, so the short one is listed.
  const listed = names.map((name) =>
    AMBIGUOUS_SERVICE.test(name) ? name : name.replace(/\.service$/, ''),
  );
  return withValueItems(file.text, 'unit', 'one_of', listed);
}

function withPaths(file: RuleSet, names: string[]): string {
  requireUsedOnlyByPresets(file, 'readable');
  if (file.values.has('readable') && !file.presets[READING_PRESET]) {
    throw new Error(
      `the policy has a value named readable, which the preset ${READING_PRESET} would put to use. Rename it with \`sudo39 policy edit\`.`,
    );
  }
  // The presets diagnostics and chosen-files run grep differently, and a call that fits both would
  // be denied.
  if (file.presets.diagnostics && names.some((path) => isWithin(path, '/var/log'))) {
    throw new Error('the preset diagnostics covers /var/log already.');
  }
  return withValueItems(withPreset(file.text, READING_PRESET), 'readable', 'paths', names);
}

/** The policy's text, changed to allow exactly this much more. Throws if that cannot be done. */
export function withPermanentAccess(file: RuleSet, { kind, names }: PermanentAccess): string {
  return kind === 'units' ? withUnits(file, names) : withPaths(file, names);
}
