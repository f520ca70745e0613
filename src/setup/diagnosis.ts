import { accessSync, constants, existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { version } from '../../package.json';
import { isElevated, system } from '../elevation/choose.ts';
import { ownName } from '../host/accounts.ts';
import { anyoneButRoot } from '../host/caller.ts';
import { ownCommand } from '../host/self.ts';
import { traceFile } from '../host/trace.ts';
import { otherRoutes, routeWarning, sudoListing } from '../install/other-routes.ts';
import { describePolicy } from '../policy/describe.ts';
import type { Policy } from '../policy/policy.ts';

import { changesNeed } from '../policy-changes.ts';
import { succeeds } from '../problem.ts';
import { gateLines, gatePolicy, warningsOf } from '../report.ts';
import { namesGate } from '../runner/gate-layout.ts';
import type { Session } from '../session.ts';
import { installGate, type LauncherState, launcherStates } from './launcher-states.ts';

export interface Trouble {
  message: string;
  fix: string;
}

const TRUST_LEVELS = [
  "holds against an agent's mistakes, but not against a model that types the phrase itself",
  "holds against a model that has only this server's tools, but not against one that also has a shell or can edit files",
  'holds against anything running as the user, as far as the rules are narrow',
];

function installAgain({ gate: { layout, record } }: Session): string {
  return `${ownCommand()} install --policy ${layout.policy}${record.asksPassword ? ' --ask-password' : ''}`;
}

async function gateTroubles(session: Session, installed: Policy): Promise<Trouble[]> {
  const { layout, record } = session.gate;
  const doubt = traceFile(layout.gate, anyoneButRoot).doubt;
  // sudo lists a user's rights unasked only when one of them needs no password.
  const isListed = record.asksPassword || namesGate(await sudoListing(ownName()), layout);
  const lacksAskpass = record.asksPassword && session.settings.askpass === undefined;
  return [
    installed.fault && {
      message: `The gate denies everything: ${installed.fault}`,
      fix: `correct it as root, or run with a sound file: ${installAgain(session)}`,
    },
    doubt && {
      message: `The gate is not root's alone: ${doubt}.`,
      fix: `sudo chown -R root: ${layout.home} && sudo chmod -R go-w ${layout.home}`,
    },
    !isListed && { message: 'sudo does not let this user start the gate.', fix: installAgain(session) },
    lacksAskpass && {
      message: 'The gate needs the password, and nothing can ask for it.',
      fix: 'set SUDO39_ASKPASS to a helper such as /usr/bin/ssh-askpass',
    },
  ].filter((trouble) => typeof trouble === 'object');
}

function ownTroubles({ settings }: Session, policy: Policy, hasGate: boolean): Trouble[] {
  const { auditFile } = settings;
  const canRecord =
    auditFile === undefined ||
    succeeds(() => accessSync(existsSync(auditFile) ? auditFile : dirname(auditFile), constants.W_OK));
  const isEmpty =
    !policy.fault && !hasGate && !policy.allowUnsafe && policy.allowedPrograms.length === 0 && !policy.file;
  return [
    policy.fault && {
      message: `Everything is denied: ${policy.fault}`,
      fix: `correct that, then run: ${ownCommand()} check`,
    },
    isEmpty && {
      message: 'The policy allows nothing. Run doctor with the variables that your client sets.',
      fix: `${ownCommand()} init`,
    },
    !canRecord && {
      message: `Nothing can run, since ${auditFile} cannot be written.`,
      fix: `mkdir -p ${dirname(auditFile ?? '')}, or correct SUDO39_AUDIT_FILE`,
    },
  ].filter((trouble) => typeof trouble === 'object');
}

function autoChoice(launchers: LauncherState[]): string | undefined {
  const admitted = launchers.filter(({ state }) => state !== 'not_allowed').slice(0, system.fallsBack ? undefined : 1);
  const usable = admitted.filter(({ state }) => ['ready', 'prompts', 'partly'].includes(state));
  const last = usable.findIndex(({ state }) => state !== 'partly');
  return (
    usable
      .slice(0, last < 0 ? undefined : last + 1)
      .map(({ mode }) => mode)
      .join(', then ') || undefined
  );
}

/** Prompts for nothing and changes nothing. */
export async function diagnose(session: Session) {
  const { settings, gate } = session;
  const [policy, installed, launchers] = await Promise.all([
    session.store.current(),
    gatePolicy(session),
    launcherStates(settings),
  ]);
  const auto = installed ? 'gate' : isElevated() ? 'none: this process is elevated already' : autoChoice(launchers);
  const [routes, ofGate] = installed
    ? await Promise.all([otherRoutes(ownName()), gateTroubles(session, installed)])
    : [[], []];
  const noLauncher = {
    message: 'No launcher can elevate a command here.',
    fix: launchers.find(({ fix }) => fix)?.fix ?? 'install sudo, as an administrator',
  };
  const needsPerson = changesNeed(settings, false) !== 'phrase';
  const level =
    installed && routes.length === 0 && ofGate.length === 0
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
    gate: installed ? { ...gate.record, policy: gate.layout.policy, logs: gate.layout.logs } : null,
    trust: {
      level,
      meaning: TRUST_LEVELS[level - 1] as string,
      toRaise:
        level === 1 && !needsPerson
          ? 'set SUDO39_POLICY_CHANGES=person'
          : !installed && process.platform !== 'win32'
            ? installGate()
            : undefined,
    },
    warnings: [
      ...warningsOf(session, policy),
      ...routes.map((route) => routeWarning(ownName(), route)),
      ...(isOutdated ? [`The gate is version ${gate.record.version}. To upgrade it: ${installAgain(session)}`] : []),
    ],
    problems: [...ownTroubles(session, policy, installed !== undefined), ...ofGate, ...(auto ? [] : [noLauncher])],
  };
}

export type Diagnosis = Awaited<ReturnType<typeof diagnose>>;
