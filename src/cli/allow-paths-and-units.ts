import { resolve } from 'node:path';
import { callerFromRoot } from '../core/gate/caller.ts';
import { installedPresets } from '../core/gate/installed-policy.ts';
import { gateLayout } from '../core/gate/layout.ts';
import { currentUserName, findAccount } from '../core/host/accounts.ts';
import { anyoneButRoot, type Caller, currentCaller } from '../core/host/caller.ts';
import { tracePath } from '../core/host/trace.ts';
import { mention } from '../core/text.ts';
import { PREVIEW_MS } from '../effects/preview.ts';
import { ownCommand } from '../server/own-command.ts';
import { READING_PRESET, withPermanentAccess } from '../ui/policy/permanent-rule.ts';
import {
  pathFault,
  pathRisk,
  type RiskContext,
  unitRisk,
} from '../ui/policy/permanent-rule-risks.ts';
import { isRoot } from './as-administrator.ts';
import { type PolicyInForce, proposeChange } from './policy-in-force.ts';
import { print } from './subcommand.ts';

// `sudo39 allow --read PATH` and `sudo39 allow --unit NAME`. They add a permanent rule for reading
// files or for restarting a service, after checking the name and warning of its risks.

/** Describes which files this account can change, as exactly as this process can find out. */
function callerNamed(name: string): Caller {
  if (name === currentUserName()) return currentCaller();
  const account = findAccount(name);
  if (!account) return anyoneButRoot;
  // Only root can ask what another account's groups may change.
  return isRoot
    ? callerFromRoot(account)
    : { ...anyoneButRoot, owns: ({ uid }) => uid === account.uid };
}

/**
 * A warning for a policy with no gate, if the user cannot look into the path. Only the gate, as
 * root, can check a file in there. `any` stands for some file under the path.
 */
function needsGateWarning(path: string, { caller }: RiskContext): string | undefined {
  if (tracePath(`${path}/any`, caller).end.is !== 'hidden') return undefined;
  return `without the gate, this covers no command that names a file at or under ${mention(path)}, since you cannot enter its directory.`;
}

/** The real path, with links resolved. Throws if no rule should let the agent read it. */
function checkPath(given: string, context: RiskContext): string {
  if (given === '') throw new Error('name a file or a directory after --read.');
  const path = resolve(given);
  const { real, safety } = tracePath(path, context.caller);
  const fault =
    safety.is === 'exposed'
      ? `${safety.why}, so it could lead anywhere.`
      : pathFault(real, context);
  if (fault) throw new Error(`${fault} Nothing was changed.`);
  if (real !== path)
    print(`${mention(path)} leads to ${mention(real)}, which is the name that the agent must use.`);
  return real;
}

function checkUnit(name: string): string {
  // A unit's name, perhaps with an instance, as in getty@tty1.
  if (/^\w[\w:.-]*(@\w[\w:.-]*)?$/.test(name)) return name;
  throw new Error(
    `${mention(name)} is not the name of one service. Give a name such as nginx, with no pattern or path.`,
  );
}

/** Throws if the installed gate lacks the preset on which a rule for reading is built. */
function requireReadingPreset({ gateUser, path }: PolicyInForce): void {
  if (gateUser === undefined || installedPresets(gateLayout(gateUser).presets)[READING_PRESET])
    return;
  throw new Error(
    `this gate is too old for --read: it lacks the preset ${READING_PRESET}. Install it again first: ${ownCommand()} install --policy ${path}`,
  );
}

/** Adds the rules to the policy. Resolves to whether the policy now has them. */
export async function allowPathsAndUnits(
  file: PolicyInForce,
  givenPaths: string[],
  givenUnits: string[],
  isConfirmed?: boolean,
): Promise<boolean> {
  if (process.platform !== 'linux')
    throw new Error('--read and --unit work on Linux alone. Add a rule with `sudo39 policy edit`.');
  if (givenPaths.length > 0) requireReadingPreset(file);

  const account = file.gateUser ?? currentUserName();
  const caller = callerNamed(account);
  // Each check looks at the disk, and gets a deadline of its own.
  const newContext = () => ({ account, caller, deadline: performance.now() + PREVIEW_MS });
  const paths = [...new Set(givenPaths.map((path) => checkPath(path, newContext())))];
  const units = givenUnits.map(checkUnit);

  const before = file.read();
  let after = file.parse(before);
  if (paths.length > 0)
    after = file.parse(withPermanentAccess(after, { kind: 'files', names: paths }));
  if (units.length > 0)
    after = file.parse(withPermanentAccess(after, { kind: 'units', names: units }));
  if (after.text === before) {
    print('The policy names that already.');
    return true;
  }

  const hasGate = file.gateUser !== undefined;
  const risks = [
    ...paths.map((path) => pathRisk(path, newContext())),
    ...(hasGate ? [] : paths.map((path) => needsGateWarning(path, newContext()))),
    ...units.map((name) => unitRisk(name, newContext())),
  ];
  for (const risk of risks) if (risk) print(`warning: ${risk}`);
  return proposeChange(file, before, after, isConfirmed);
}
