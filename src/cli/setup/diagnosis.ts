import { quote } from 'shlex';
import { version } from '../../../package.json';
import { ownName } from '../../core/host/accounts.ts';
import { underPolicy } from '../../core/host/caller.ts';
import { resolveProgram } from '../../core/host/programs.ts';
import type { Policy } from '../../core/policy/policy.ts';
import { findNotifier } from '../../server/approval/notifier.ts';
import { isElevated, system } from '../../server/launchers/choose.ts';
import { cachedRunners } from '../../server/launchers/windows/cache-markers.ts';
import { ownCommand } from '../../server/own-command.ts';
import { changesNeed } from '../../server/policy/changes.ts';
import { gateLines, gatePolicy, warningsOf } from '../../server/report.ts';
import type { Session } from '../../server/session.ts';
import { remedyFor } from '../../ui/denial/programs.ts';
import { describePolicy } from '../../ui/policy/describe.ts';
import { auditTroubles } from './audit-troubles.ts';
import { clientFindings } from './client-troubles.ts';
import { gateTroubles, hiddenGateTroubles, installAgain } from './gate-troubles.ts';
import { installGate, type LauncherState, launcherStates } from './launcher-states.ts';
import { otherRoutes, routeWarning } from './other-routes.ts';
import { approverLineWarning } from './own-approval.ts';
import { sudoTroubles } from './sudo-troubles.ts';
import { found, type Trouble } from './trouble.ts';

const TRUST_LEVELS = [
  "holds against an agent's mistakes, but not against a model that types the phrase itself",
  "holds against a model that has only this server's tools, but not against one that also has a shell or can edit files",
  'holds against anything running as the user, as far as the rules are narrow',
];

function policyTroubles({ caller }: Session, policy: Policy, hasGate: boolean): Trouble[] {
  const { fault, allowUnsafe, allowedPrograms, file } = policy;
  const isEmpty = !fault && !hasGate && !allowUnsafe && allowedPrograms.length === 0 && !file;
  const guarded = (file?.rules ?? []).filter(
    (rule) => rule.effect !== 'deny' && !rule.allowUserWritable,
  );
  const swappable = [...allowedPrograms, ...guarded.map(({ program }) => program)]
    .map((program) => resolveProgram(program, underPolicy(caller, file)))
    .find((program) => program?.whyUnsafe);
  return found(
    fault && {
      message: `Everything is denied: ${fault}`,
      fix: `correct that, then run: ${ownCommand()} check`,
    },
    isEmpty && {
      message:
        'There is no policy, so nothing is allowed. If your client sets one in its variables, set them here too.',
      fix: `${ownCommand()} init`,
    },
    !allowUnsafe &&
      swappable && {
        message: `${swappable.path} is allowed, but is refused because ${swappable.whyUnsafe}.`,
        fix:
          process.platform === 'win32'
            ? remedyFor(swappable)
            : 'move it to a directory that only root can write, or set allow_user_writable on its rule',
      },
  );
}

function notifierTroubles({ settings }: Session): Trouble[] {
  const notifier = findNotifier(settings.notify);
  const fix =
    'give the full path of one executable file, with no arguments, or set SUDO39_NOTIFY=off';
  return found(notifier && 'fault' in notifier && { message: notifier.fault, fix });
}

function autoChoice(launchers: LauncherState[]): string | undefined {
  const admitted = launchers
    .filter(({ state }) => state !== 'not_allowed')
    .slice(0, system.fallsBack ? undefined : 1);
  const usable = admitted.filter(({ state }) => ['ready', 'prompts', 'partly'].includes(state));
  const last = usable.findIndex(({ state }) => state !== 'partly');
  return (
    usable
      .slice(0, last < 0 ? undefined : last + 1)
      .map(({ mode }) => mode)
      .join(', then ') || undefined
  );
}

function withoutApproverLine({ layout, record }: Session['gate']): string {
  const install = installAgain({ layout, record: { ...record, selfApproves: false } });
  return `have an administrator run ${install} --user ${quote(layout.account)}`;
}

/** Prompts for nothing and changes nothing. */
export async function diagnose(session: Session, { withClients = true } = {}) {
  const { settings, gate } = session;
  const [policy, installed, launchers] = await Promise.all([
    session.store.current(),
    gatePolicy(session),
    launcherStates(settings),
  ]);
  const auto = installed
    ? 'gate'
    : isElevated()
      ? 'none: this process is elevated already'
      : autoChoice(launchers);
  const [routes, ofGate, ownApproval] = installed
    ? await Promise.all([
        otherRoutes(ownName()),
        gateTroubles(session, installed),
        approverLineWarning(gate),
      ])
    : [[], await hiddenGateTroubles(session)];
  const ofClients = withClients
    ? await clientFindings(gate.isInstalled())
    : { problems: [], warnings: [] };
  const nearest = launchers.find(({ fix }) => fix);
  const noLauncher = {
    message: `No launcher can elevate a command here.${nearest ? ` ${nearest.mode}: ${nearest.detail}` : ''}`,
    fix: nearest?.fix ?? 'install sudo, as an administrator',
  };
  const needsPerson = changesNeed(settings, false) !== 'phrase';
  const level =
    installed && routes.length === 0 && ofGate.length === 0 && !ownApproval
      ? 3
      : installed || (needsPerson && !policy.allowUnsafe)
        ? 2
        : 1;
  const isOutdated = installed && gate.record.version !== version;
  const { faults: _faults, warnings: _warnings, ...values } = settings;
  return {
    version,
    system: `${system.name}, Node ${process.versions.node}, user ${ownName()}`,
    settings: values,
    policy: [...describePolicy(policy), ...(await gateLines(session))],
    launchers,
    auto: auto ?? null,
    cached_runners: cachedRunners(),
    gate: installed ? { ...gate.record, policy: gate.layout.policy, logs: gate.layout.logs } : null,
    trust: {
      level,
      meaning: TRUST_LEVELS[level - 1] as string,
      toRaise:
        level === 1 && !needsPerson
          ? 'set SUDO39_POLICY_CHANGES=person'
          : !installed && process.platform !== 'win32'
            ? installGate()
            : ownApproval && withoutApproverLine(gate),
    },
    warnings: [
      ...(ownApproval ? [ownApproval] : []),
      ...ofClients.warnings,
      ...warningsOf(session, policy),
      ...routes.map((route) => routeWarning(ownName(), route)),
      ...(isOutdated
        ? [
            `The gate is version ${gate.record.version}. To upgrade it: ${installAgain(session.gate)}`,
          ]
        : []),
    ],
    problems: [
      ...policyTroubles(session, policy, installed !== undefined),
      ...auditTroubles(session),
      ...notifierTroubles(session),
      ...ofGate,
      ...(auto === 'sudo' ? await sudoTroubles(session, policy) : []),
      ...(auto ? [] : [noLauncher]),
      ...ofClients.problems,
    ],
  };
}

export type Diagnosis = Awaited<ReturnType<typeof diagnose>>;
