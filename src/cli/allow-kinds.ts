import { resolve } from 'node:path';
import { callerFromRoot } from '../core/gate/caller.ts';
import { installedPresets } from '../core/gate/installed-policy.ts';
import { gateLayout } from '../core/gate/layout.ts';
import { findAccount, ownName } from '../core/host/accounts.ts';
import { anyoneButRoot, type Caller, currentCaller } from '../core/host/caller.ts';
import { tracePath } from '../core/host/trace.ts';
import { mention } from '../core/text.ts';
import { PREVIEW_MS } from '../effects/preview.ts';
import { ownCommand } from '../server/own-command.ts';
import { READING_PRESET, withAllowance } from '../ui/policy/permanent-rule.ts';
import { type Onlooker, pathFault, pathRisk, unitRisk } from '../ui/policy/permanent-rule-risks.ts';
import { isRoot } from './as-administrator.ts';
import { type InForce, proposeChange } from './policy-in-force.ts';
import { print } from './subcommand.ts';

// `sudo39 allow --read` and `--unit`.

function callerNamed(name: string): Caller {
  if (name === ownName()) return currentCaller();
  const account = findAccount(name);
  if (!account) return anyoneButRoot;
  // Only root can ask what another account's groups may change.
  return isRoot
    ? callerFromRoot(account)
    : { ...anyoneButRoot, owns: ({ uid }) => uid === account.uid };
}

function gateNeed(path: string, { caller }: Onlooker): string | undefined {
  if (tracePath(`${path}/any`, caller).end.is !== 'hidden') return undefined;
  return `without the gate, this covers no command that names a file at or under ${mention(path)}, since you cannot enter its directory.`;
}

function checkedPath(given: string, onlooker: Onlooker): string {
  if (given === '') throw new Error('name a file or a directory after --read.');
  const path = resolve(given);
  const { real, safety } = tracePath(path, onlooker.caller);
  const fault =
    safety.is === 'exposed'
      ? `${safety.why}, so it could lead anywhere.`
      : pathFault(real, onlooker);
  if (fault) throw new Error(`${fault} Nothing was changed.`);
  if (real !== path)
    print(`${mention(path)} leads to ${mention(real)}, which is the name that the agent must use.`);
  return real;
}

function checkedUnit(name: string): string {
  if (/^\w[\w:.-]*(@\w[\w:.-]*)?$/.test(name)) return name;
  throw new Error(
    `${mention(name)} is not the name of one service. Give a name such as nginx, with no pattern or path.`,
  );
}

function requireReadingPreset({ gateUser, path }: InForce): void {
  if (gateUser === undefined || installedPresets(gateLayout(gateUser).presets)[READING_PRESET])
    return;
  throw new Error(
    `this gate is too old for --read: it lacks the preset ${READING_PRESET}. Install it again first: ${ownCommand()} install --policy ${path}`,
  );
}

/** Resolves to whether the policy now has them. */
export async function allowKinds(
  file: InForce,
  read: string[],
  unit: string[],
  isConfirmed?: boolean,
): Promise<boolean> {
  if (process.platform !== 'linux')
    throw new Error('--read and --unit work on Linux alone. Add a rule with `sudo39 policy edit`.');
  if (read.length > 0) requireReadingPreset(file);
  const account = file.gateUser ?? ownName();
  const caller = callerNamed(account);
  const onlooker = () => ({ account, caller, deadline: performance.now() + PREVIEW_MS });
  const [paths, units] = [
    [...new Set(read.map((path) => checkedPath(path, onlooker())))],
    unit.map(checkedUnit),
  ];
  const before = file.read();
  let after = file.parse(before);
  if (paths.length > 0) after = file.parse(withAllowance(after, { kind: 'files', names: paths }));
  if (units.length > 0) after = file.parse(withAllowance(after, { kind: 'units', names: units }));
  if (after.text === before) {
    print('The policy names that already.');
    return true;
  }
  const risks = [
    ...paths.map((path) => pathRisk(path, onlooker())),
    ...(file.gateUser === undefined ? paths.map((path) => gateNeed(path, onlooker())) : []),
    ...units.map((name) => unitRisk(name, onlooker())),
  ];
  for (const risk of risks) if (risk) print(`warning: ${risk}`);
  return proposeChange(file, before, after, isConfirmed);
}
