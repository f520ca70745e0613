import { quote } from 'shlex';
import { namesGate } from '../../core/gate/layout.ts';
import { tryGate } from '../../core/gate/trial.ts';
import { currentUserName } from '../../core/host/accounts.ts';
import { anyoneButRoot } from '../../core/host/caller.ts';
import { systemTool } from '../../core/host/programs.ts';
import { reasonToDistrust, traceFile } from '../../core/host/trace.ts';
import { quoteLauncher } from '../../core/lines.ts';
import type { Policy } from '../../core/policy/policy.ts';
import { sudoListing, taggedEntries } from '../../core/sudo/listing.ts';
import { explainSudoFailure } from '../../core/sudo/wordings.ts';
import { modeDenial } from '../../server/launchers/choose.ts';
import { askpassFailure } from '../../server/launchers/unix/sudo.ts';
import { ownCommand } from '../../server/own-command.ts';
import { editedSourceNote } from '../../server/policy/way-to-allow.ts';
import type { Session } from '../../server/session.ts';
import type { Trouble } from './trouble.ts';

// The checks that `sudo39 doctor` makes of an installed gate: that it starts, that only root can
// change it, and that its policy and its sudoers lines are in order.

/** The command that installs the gate again, with the options that it was installed with. */
export function reinstallCommand(
  { layout, record }: Pick<Session['gate'], 'layout' | 'record'>,
  policy = layout.policy,
): string {
  let command = `${ownCommand()} install --policy ${quote(policy)}`;
  if (record.asksPassword) command += ' --ask-password';
  if (record.selfApproves) command += ' --self-approve';
  return command;
}

/** Starts the gate as a call would, short of asking for a password. */
async function startTrouble(session: Session): Promise<Trouble | undefined> {
  const { layout, record } = session.gate;
  const sudo = systemTool('sudo');
  const failure = sudo
    ? await tryGate([sudo, '-n', '-u', 'root', '--', layout.gate])
    : 'sudo is not installed';
  if (failure === undefined) return undefined;

  const explained = explainSudoFailure(failure);
  const isExpected = record.asksPassword && explained?.code === 'password_required';
  if (isExpected) return undefined;
  const what = explained ? 'sudo does not let this user start the gate' : 'The gate does not start';
  return {
    message: `${what}: ${quoteLauncher(failure)}`,
    fix: explained?.hint ?? reinstallCommand(session.gate),
  };
}

/** A gate that was installed with --ask-password needs a working helper to ask for it. */
function askpassTrouble({ gate, settings: { askpass } }: Session): Trouble | undefined {
  if (!gate.record.asksPassword) return undefined;
  const message =
    askpass === undefined
      ? 'The gate needs the password, and nothing can ask for it.'
      : askpassFailure(askpass)?.problem?.message;
  if (message === undefined) return undefined;
  return { message, fix: 'set SUDO39_ASKPASS to a helper such as /usr/bin/ssh-askpass' };
}

/**
 * Whether a sudoers line of the gate's lets its caller pass variables to root. A gate so old that
 * its install record has no revision is taken to have such a line.
 */
async function lacksNoSetenv({ layout, record }: Session['gate']): Promise<boolean> {
  const entries = await taggedEntries(currentUserName());
  const gateEntries = entries.filter((entry) => entry.includes(`${layout.home}/`));
  return record.revision === undefined || gateEntries.some((entry) => !entry.includes('NOSETENV:'));
}

/** All that is wrong with the gate. `installed` is its policy. */
export async function gateTroubles(session: Session, installed: Policy): Promise<Trouble[]> {
  const { gate } = session;
  const { layout, record } = gate;
  const whyUnsafe = reasonToDistrust(traceFile(layout.gate, anyoneButRoot));
  const takesVariables = await lacksNoSetenv(gate);
  const editedNote = editedSourceNote(gate);
  const modeProblem = modeDenial('sudo', session.settings)?.problem;

  const troubles: Trouble[] = [];
  if (installed.fault) {
    troubles.push({
      message: `The gate denies everything: ${installed.fault}`,
      fix: `correct it as root, or run with a sound file: ${reinstallCommand(gate)}`,
    });
  }
  if (whyUnsafe) {
    troubles.push({
      message: `The gate is not root's alone: ${whyUnsafe}.`,
      fix: `sudo chown -R root: ${layout.home} && sudo chmod -R go-w ${layout.home}`,
    });
  }
  if (takesVariables) {
    troubles.push({
      message:
        'For safety the gate must be installed again: its sudoers lines lack NOSETENV, so settings such as setenv or env_keep can hand its user root.',
      fix: reinstallCommand(gate),
    });
  }
  if (editedNote) {
    troubles.push({
      message: editedNote,
      fix: `make the change with \`${ownCommand()} policy edit\`, or put that file in force: ${reinstallCommand(gate, record.source?.path)}`,
    });
  }
  for (const trouble of [await startTrouble(session), askpassTrouble(session)]) {
    if (trouble) troubles.push(trouble);
  }
  if (modeProblem) {
    troubles.push({
      message: modeProblem.message,
      fix: 'add sudo to SUDO39_ALLOWED_MODES: the gate counts as sudo',
    });
  }
  return troubles;
}

/**
 * Finds a gate that sudoers names, but that lies in a directory which this user cannot enter. The
 * server would go on as if there were no gate.
 */
export async function hiddenGateTroubles({ gate: { layout } }: Session): Promise<Trouble[]> {
  if (process.platform === 'win32') return [];
  const trace = traceFile(layout.gate, anyoneButRoot);
  const whyHidden = reasonToDistrust(trace);
  if (trace.end.is !== 'hidden') return [];
  if (!namesGate(await sudoListing(currentUserName()), layout)) return [];
  return [
    {
      message: `A gate is installed, but this user cannot see it: ${whyHidden}.`,
      fix: 'as root, chmod o+x that directory',
    },
  ];
}
