import { quote } from 'shlex';
import { namesGate } from '../../core/gate/layout.ts';
import { tryGate } from '../../core/gate/trial.ts';
import { ownName } from '../../core/host/accounts.ts';
import { anyoneButRoot } from '../../core/host/caller.ts';
import { systemTool } from '../../core/host/programs.ts';
import { reasonToDistrust, traceFile } from '../../core/host/trace.ts';
import { quoteLauncher } from '../../core/lines.ts';
import type { Policy } from '../../core/policy/policy.ts';
import { sudoListing, taggedEntries } from '../../core/sudo/listing.ts';
import { explainSudoFailure } from '../../core/sudo/wordings.ts';
import { modeDenial } from '../../server/launchers/choose.ts';
import { brokenAskpass } from '../../server/launchers/unix/sudo.ts';
import { ownCommand } from '../../server/own-command.ts';
import { editedSourceNote } from '../../server/policy/way-to-allow.ts';
import type { Session } from '../../server/session.ts';
import { found, type Trouble } from './trouble.ts';

export function installAgain(
  { layout, record }: Pick<Session['gate'], 'layout' | 'record'>,
  policy = layout.policy,
): string {
  const flags = `${record.asksPassword ? ' --ask-password' : ''}${record.selfApproves ? ' --self-approve' : ''}`;
  return `${ownCommand()} install --policy ${quote(policy)}${flags}`;
}

/** Starts the gate as a call would, short of asking for a password. */
async function startTrouble(session: Session): Promise<Trouble | undefined> {
  const { layout, record } = session.gate;
  const sudo = systemTool('sudo');
  const failure = sudo
    ? await tryGate([sudo, '-n', '-u', 'root', '--', layout.gate])
    : 'sudo is not installed';
  const explained = failure === undefined ? undefined : explainSudoFailure(failure);
  if (failure === undefined || (record.asksPassword && explained?.code === 'password_required'))
    return undefined;
  const what = explained ? 'sudo does not let this user start the gate' : 'The gate does not start';
  return {
    message: `${what}: ${quoteLauncher(failure)}`,
    fix: explained?.hint ?? installAgain(session.gate),
  };
}

function askpassTrouble({ gate, settings: { askpass } }: Session): Trouble | undefined {
  if (!gate.record.asksPassword) return undefined;
  const message =
    askpass === undefined
      ? 'The gate needs the password, and nothing can ask for it.'
      : brokenAskpass(askpass)?.problem?.message;
  return message === undefined
    ? undefined
    : { message, fix: 'set SUDO39_ASKPASS to a helper such as /usr/bin/ssh-askpass' };
}

export async function gateTroubles(session: Session, installed: Policy): Promise<Trouble[]> {
  const { layout, record } = session.gate;
  const whyUnsafe = reasonToDistrust(traceFile(layout.gate, anyoneButRoot));
  const entries = (await taggedEntries(ownName())).filter((entry) =>
    entry.includes(`${layout.home}/`),
  );
  const takesVariables =
    record.revision === undefined || entries.some((entry) => !entry.includes('NOSETENV:'));
  const editedNote = editedSourceNote(session.gate);
  const modeProblem = modeDenial('sudo', session.settings)?.problem;
  return found(
    installed.fault && {
      message: `The gate denies everything: ${installed.fault}`,
      fix: `correct it as root, or run with a sound file: ${installAgain(session.gate)}`,
    },
    whyUnsafe && {
      message: `The gate is not root's alone: ${whyUnsafe}.`,
      fix: `sudo chown -R root: ${layout.home} && sudo chmod -R go-w ${layout.home}`,
    },
    takesVariables && {
      message:
        'For safety the gate must be installed again: its sudoers lines lack NOSETENV, so settings such as setenv or env_keep can hand its user root.',
      fix: installAgain(session.gate),
    },
    editedNote && {
      message: editedNote,
      fix: `make the change with \`${ownCommand()} policy edit\`, or put that file in force: ${installAgain(session.gate, record.source?.path)}`,
    },
    await startTrouble(session),
    askpassTrouble(session),
    modeProblem && {
      message: modeProblem.message,
      fix: 'add sudo to SUDO39_ALLOWED_MODES: the gate counts as sudo',
    },
  );
}

/** A server that cannot see its gate goes on without it. */
export async function hiddenGateTroubles({ gate: { layout } }: Session): Promise<Trouble[]> {
  if (process.platform === 'win32') return [];
  const trace = traceFile(layout.gate, anyoneButRoot);
  const [hidden, whyUnsafe] = [trace.end.is === 'hidden', reasonToDistrust(trace)];
  if (!hidden || !namesGate(await sudoListing(ownName()), layout)) return [];
  return [
    {
      message: `A gate is installed, but this user cannot see it: ${whyUnsafe}.`,
      fix: 'as root, chmod o+x that directory',
    },
  ];
}
