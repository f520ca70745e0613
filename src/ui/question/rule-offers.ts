import { posix } from 'node:path';
import { entryOf, tracePath } from '../../core/host/trace.ts';
import { decide } from '../../core/policy/decide.ts';
import { policyOfFile } from '../../core/policy/policy.ts';
import type { Request } from '../../core/policy/request.ts';
import { orUndefined } from '../../core/problem.ts';
import type { Preview } from '../../effects/preview.ts';
import { type PermanentAccess, withPermanentAccess } from '../policy/permanent-rule.ts';
import { pathFault, pathRisk, type RiskContext, unitRisk } from '../policy/permanent-rule-risks.ts';
import type { PolicyFile } from '../policy/replace.ts';
import type { RuleOffer } from './always.ts';

// Works out the wider permanent rules that the console's key `a` can offer: to read the same files
// or their directory, or to restart the same services. It reads the disk, which can hang, so it
// runs in the preview worker.

/** An offer names at most this many paths or services. */
const MOST_NAMES = 3;
/** A request that reads more paths than this gets no offer. */
const MOST_READS = 30;

/** The rules that would fit what the request reads or restarts, safe or not. */
function candidateRules(
  { args }: Request,
  preview: Preview,
  { caller }: RiskContext,
): PermanentAccess[] {
  // `ownUnits` are those that it starts or restarts, and whose programs the agent cannot change.
  const { reads = [], ownUnits = [] } = preview;
  const files = reads.filter((path) => !entryOf(tracePath(path, caller))?.isDirectory());
  const directories = new Set(
    reads.map((path) => (files.includes(path) ? posix.dirname(path) : path)),
  );
  const namedUnits = ownUnits.filter((unit) =>
    args.some((word) => unit === word || unit === `${word}.service`),
  );

  const rules: PermanentAccess[] = [
    { kind: 'files', names: files },
    { kind: 'directory', names: directories.size === 1 ? [...directories] : [] },
    { kind: 'units', names: namedUnits },
  ];
  return rules.filter(({ names }) => names.length > 0 && names.length <= MOST_NAMES);
}

function isSafe({ kind, names }: PermanentAccess, context: RiskContext): boolean {
  if (kind === 'units') return !names.some((unit) => unitRisk(unit, context));
  return !names.some((path) => pathFault(path, context) ?? pathRisk(path, context));
}

/** The rules that are safe to keep, and under which this very request would have been allowed. */
export function ruleOffersFor(
  request: Request,
  preview: Preview,
  context: RiskContext,
  policy: PolicyFile,
): RuleOffer[] {
  if (preview.dangers.length > 0 || (preview.reads?.length ?? 0) > MOST_READS) return [];

  function wouldAllow(rule: PermanentAccess): boolean {
    const current = policy.parse(policy.read());
    const widened = policyOfFile(policy.parse(withPermanentAccess(current, rule)));
    // The `sudo` of `wrap` leaves its working directory out if a rule then allows the call.
    const verdict = decide(widened, { ...request, cwd: undefined }, context.caller);
    return verdict.decision === 'allow';
  }

  return candidateRules(request, preview, context)
    .filter((rule) => orUndefined(() => wouldAllow(rule) && isSafe(rule, context)))
    .map((rule) => ({ ...rule, policy: policy.path }));
}
