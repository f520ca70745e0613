import { quote } from 'shlex';
import { version } from '../../../package.json';
import { currentUserName } from '../../core/host/accounts.ts';
import { withTrustedFolders } from '../../core/host/caller.ts';
import { resolveProgram } from '../../core/host/programs.ts';
import type { Policy } from '../../core/policy/policy.ts';
import { findNotifier } from '../../server/approval/notifier.ts';
import { isElevated, system } from '../../server/launchers/choose.ts';
import { cachedRunners } from '../../server/launchers/windows/cache-markers.ts';
import { ownCommand } from '../../server/own-command.ts';
import { requirementToWiden } from '../../server/policy/changes.ts';
import { gateLines, gatePolicy, warningsOf } from '../../server/report.ts';
import type { Session } from '../../server/session.ts';
import { remedyFor } from '../../ui/denial/programs.ts';
import { describePolicy } from '../../ui/policy/describe.ts';
import { auditTroubles } from './audit-troubles.ts';
import { clientFindings } from './client-troubles.ts';
import { gateTroubles, hiddenGateTroubles, reinstallCommand } from './gate-troubles.ts';
import { installGateCommand, type LauncherState, launcherStates } from './launcher-states.ts';
import { otherRoutes, routeWarning } from './other-routes.ts';
import { approverLineWarning } from './self-approval.ts';
import { sudoTroubles } from './sudo-troubles.ts';
import type { Trouble } from './trouble.ts';

// Gathers all that `sudo39 doctor` reports: the settings, the launchers, the gate, a level of
// trust, and each problem with its fix. `init` uses it too, to explain why a call cannot work.

/** What the policy withstands at the trust levels 1, 2 and 3. */
const TRUST_LEVELS = [
  "holds against an agent's mistakes, but not against a model that types the phrase itself",
  "holds against a model that has only this server's tools, but not against one that also has a shell or can edit files",
  'holds against anything running as the user, as far as the rules are narrow',
];

/** The first allowed program that will be refused, because someone but root could replace it. */
function findReplaceableProgram({ caller }: Session, { allowedPrograms, file }: Policy) {
  const checkedRules = (file?.rules ?? []).filter(
    (rule) => rule.effect !== 'deny' && !rule.allowUserWritable,
  );
  return [...allowedPrograms, ...checkedRules.map(({ program }) => program)]
    .map((program) => resolveProgram(program, withTrustedFolders(caller, file)))
    .find((program) => program?.whyUnsafe);
}

function policyTroubles(session: Session, policy: Policy, hasGate: boolean): Trouble[] {
  const { fault, allowUnsafe, allowedPrograms, file } = policy;
  const replaceable = findReplaceableProgram(session, policy);
  const hasPolicy = hasGate || allowUnsafe || allowedPrograms.length > 0 || file;

  const troubles: Trouble[] = [];
  if (fault) {
    troubles.push({
      message: `Everything is denied: ${fault}`,
      fix: `correct that, then run: ${ownCommand()} check`,
    });
  } else if (!hasPolicy) {
    troubles.push({
      message:
        'There is no policy, so nothing is allowed. If your client sets one in its variables, set them here too.',
      fix: `${ownCommand()} init`,
    });
  }
  if (replaceable && !allowUnsafe) {
    troubles.push({
      message: `${replaceable.path} is allowed, but is refused because ${replaceable.whyUnsafe}.`,
      fix:
        process.platform === 'win32'
          ? remedyFor(replaceable)
          : 'move it to a directory that only root can write, or set allow_user_writable on its rule',
    });
  }
  return troubles;
}

function notifierTroubles({ settings }: Session): Trouble[] {
  const notifier = findNotifier(settings.notify);
  if (!notifier || !('fault' in notifier)) return [];
  const fix =
    'give the full path of one executable file, with no arguments, or set SUDO39_NOTIFY=off';
  return [{ message: notifier.fault, fix }];
}

function noLauncherTrouble(launchers: LauncherState[]): Trouble {
  const fixable = launchers.find(({ fix }) => fix);
  return {
    message: `No launcher can elevate a command here.${fixable ? ` ${fixable.mode}: ${fixable.detail}` : ''}`,
    fix: fixable?.fix ?? 'install sudo, as an administrator',
  };
}

/** What the mode `auto` would use, as in `sudo, then pkexec`. Undefined if nothing can serve. */
function describeAutoMode(launchers: LauncherState[], hasGate: boolean): string | undefined {
  if (hasGate) return 'gate';
  if (isElevated()) return 'none: this process is elevated already';

  const allowed = launchers.filter(({ state }) => state !== 'not_allowed');
  // `auto` goes on past a launcher that serves only some commands, and stops at one that serves
  // all.
  const candidates = system.fallsBack ? allowed : allowed.slice(0, 1);
  const modes: string[] = [];
  for (const { mode, state } of candidates) {
    const servesAll = state === 'ready' || state === 'prompts';
    if (servesAll || state === 'partly') modes.push(mode);
    if (servesAll) break;
  }
  return modes.length > 0 ? modes.join(', then ') : undefined;
}

interface GateFindings {
  /** The user's ways to root that do not pass the gate. */
  routes: string[];
  troubles: Trouble[];
  /** A warning, if a user who is no administrator may answer their own requests. */
  selfApproval?: string;
}

/** `installed` is the gate's policy, or undefined if this user sees no gate. */
async function examineGate(session: Session, installed: Policy | undefined): Promise<GateFindings> {
  if (!installed) return { routes: [], troubles: await hiddenGateTroubles(session) };
  const [routes, troubles, selfApproval] = await Promise.all([
    otherRoutes(currentUserName()),
    gateTroubles(session, installed),
    approverLineWarning(session.gate),
  ]);
  return { routes, troubles, selfApproval };
}

/** The advice that takes away the user's right to answer their own requests. */
function reinstallWithoutSelfApproval({ layout, record }: Session['gate']): string {
  const install = reinstallCommand({ layout, record: { ...record, selfApproves: false } });
  return `have an administrator run ${install} --user ${quote(layout.account)}`;
}

/**
 * The trust level, and what would raise it. Level 3 needs a gate with no weakness. Level 2 needs a
 * gate, or a limited policy that only a person can change.
 */
function assessTrust(session: Session, policy: Policy, hasGate: boolean, findings: GateFindings) {
  const { routes, troubles, selfApproval } = findings;
  // Unless a change needs a person, the agent can make it by typing a confirmation phrase. `doctor`
  // has no client to go by, so it passes false: it assumes one that cannot ask a person.
  const changesNeedPerson = requirementToWiden(session.settings, false) !== 'phrase';
  const isGateSound = hasGate && routes.length === 0 && troubles.length === 0 && !selfApproval;

  let level = 1;
  if (isGateSound) level = 3;
  else if (hasGate || (changesNeedPerson && !policy.allowUnsafe)) level = 2;

  let toRaise: string | undefined;
  if (level === 1 && !changesNeedPerson) toRaise = 'set SUDO39_POLICY_CHANGES=person';
  else if (!hasGate && process.platform !== 'win32') toRaise = installGateCommand();
  else if (selfApproval) toRaise = reinstallWithoutSelfApproval(session.gate);

  return { level, meaning: TRUST_LEVELS[level - 1] as string, toRaise };
}

function outdatedGateWarnings(gate: Session['gate']): string[] {
  if (gate.record.version === version) return [];
  return [`The gate is version ${gate.record.version}. To upgrade it: ${reinstallCommand(gate)}`];
}

/**
 * Examines this machine, without prompting or changing anything. `doctor --json` prints the result.
 */
export async function diagnose(session: Session, { withClients = true } = {}) {
  const { settings, gate } = session;
  const [policy, installed, launchers] = await Promise.all([
    session.store.current(),
    gatePolicy(session),
    launcherStates(settings),
  ]);
  const hasGate = installed !== undefined;
  const auto = describeAutoMode(launchers, hasGate);
  const ofGate = await examineGate(session, installed);
  const ofClients = withClients
    ? await clientFindings(gate.isInstalled())
    : { problems: [], warnings: [] };
  // The settings' own faults and warnings are reported with the others, and not as settings.
  const { faults: _faults, warnings: _warnings, ...settingValues } = settings;

  return {
    version,
    system: `${system.name}, Node ${process.versions.node}, user ${currentUserName()}`,
    settings: settingValues,
    policy: [...describePolicy(policy), ...(await gateLines(session))],
    launchers,
    auto: auto ?? null,
    cached_runners: cachedRunners(),
    gate: hasGate ? { ...gate.record, policy: gate.layout.policy, logs: gate.layout.logs } : null,
    trust: assessTrust(session, policy, hasGate, ofGate),
    warnings: [
      ...(ofGate.selfApproval ? [ofGate.selfApproval] : []),
      ...ofClients.warnings,
      ...warningsOf(session, policy),
      ...ofGate.routes.map((route) => routeWarning(currentUserName(), route)),
      ...(hasGate ? outdatedGateWarnings(gate) : []),
    ],
    problems: [
      ...policyTroubles(session, policy, hasGate),
      ...auditTroubles(session),
      ...notifierTroubles(session),
      ...ofGate.troubles,
      ...(auto === 'sudo' ? await sudoTroubles(session, policy) : []),
      ...(auto ? [] : [noLauncherTrouble(launchers)]),
      ...ofClients.problems,
    ],
  };
}

export type Diagnosis = Awaited<ReturnType<typeof diagnose>>;
