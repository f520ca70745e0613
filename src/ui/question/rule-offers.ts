import { posix } from 'node:path';
import { entryOf, tracePath } from '../../core/host/trace.ts';
import { decide } from '../../core/policy/decide.ts';
import { policyOfFile } from '../../core/policy/policy.ts';
import type { Request } from '../../core/policy/request.ts';
import { orUndefined } from '../../core/problem.ts';
import type { Preview } from '../../effects/preview.ts';
import { type Allowance, withAllowance } from '../policy/permanent-rule.ts';
import { type Onlooker, pathFault, pathRisk, unitRisk } from '../policy/permanent-rule-risks.ts';
import type { PolicyFile } from '../policy/replace.ts';
import type { RuleOffer } from './always.ts';

// What the key `a` offers beside the command itself. It looks at the machine, so it runs where effects are worked out.

const MOST_NAMES = 3;
const MOST_READS = 30;

function candidates(
  { args }: Request,
  { reads = [], ownUnits = [] }: Preview,
  { caller }: Onlooker,
): Allowance[] {
  const files = reads.filter((path) => !entryOf(tracePath(path, caller))?.isDirectory());
  const directories = new Set(
    reads.map((path) => (files.includes(path) ? posix.dirname(path) : path)),
  );
  const units = ownUnits.filter((unit) =>
    args.some((word) => unit === word || unit === `${word}.service`),
  );
  const all: Allowance[] = [
    { kind: 'files', names: files },
    { kind: 'directory', names: directories.size === 1 ? [...directories] : [] },
    { kind: 'units', names: units },
  ];
  return all.filter(({ names }) => names.length > 0 && names.length <= MOST_NAMES);
}

/** Only those that are safe to keep, and under which this very request would not have asked. */
export function ruleOffersFor(
  request: Request,
  preview: Preview,
  onlooker: Onlooker,
  policy: PolicyFile,
): RuleOffer[] {
  if (preview.dangers.length > 0 || (preview.reads?.length ?? 0) > MOST_READS) return [];
  function wouldAllow(allowance: Allowance): boolean {
    const widened = policy.parse(withAllowance(policy.parse(policy.read()), allowance));
    // wrap leaves its directory out wherever a rule then allows the call.
    return (
      decide(policyOfFile(widened), { ...request, cwd: undefined }, onlooker.caller).decision ===
      'allow'
    );
  }
  const isSafe = ({ kind, names }: Allowance) =>
    !names.some((name) =>
      kind === 'units'
        ? unitRisk(name, onlooker)
        : (pathFault(name, onlooker) ?? pathRisk(name, onlooker)),
    );
  return candidates(request, preview, onlooker)
    .filter((allowance) => orUndefined(() => wouldAllow(allowance) && isSafe(allowance)))
    .map((allowance) => ({ ...allowance, policy: policy.path }));
}
