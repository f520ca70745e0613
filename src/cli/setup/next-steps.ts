import { gateLayout } from '../../core/gate/layout.ts';
import { currentUserName } from '../../core/host/accounts.ts';
import type { Environment } from '../../core/host/environment.ts';
import { escapeForTerminal } from '../../core/text.ts';
import { waysToAnswer } from '../../server/approval/ways-to-answer.ts';
import { ownCommand } from '../../server/own-command.ts';
import { readSettings } from '../../server/settings/settings.ts';
import { administrator } from '../../ui/question/question.ts';
import { shellLine } from '../../ui/shell-line.ts';
import { print } from '../subcommand.ts';
import { withSession } from '../with-session.ts';
import type { ClientName } from './clients.ts';
import { CLIENTS } from './clients.ts';
import { diagnose } from './diagnosis.ts';
import { whoApproves } from './self-approval.ts';
import { type Check, selfTest } from './self-test.ts';

// The end of `sudo39 init`: it tries whether commands can be elevated, and tells the person what to
// do next.

/** The advice to start the agent through `sudo39 wrap`, for the clients where that works. */
function wrapAdvice(clients: ClientName[]): string[] {
  const programs = clients.flatMap((name) =>
    CLIENTS[name].takesWrap ? [CLIENTS[name].program] : [],
  );
  if (process.platform === 'win32' || programs.length === 0) return [];
  return [
    '',
    'To catch the sudo that the agent types in its own shell, when that is not sandboxed, start it with:',
    ...programs.map((program) => `  ${ownCommand()} wrap -- ${program}`),
  ];
}

/** The advice on how to open the console, or on who must answer in the user's place. */
function consoleAdvice(hasGate: boolean): string[] {
  const layout = gateLayout(currentUserName());
  const { who: otherApprover, console: consoleCommand } = hasGate
    ? waysToAnswer(layout, '')
    : { console: `${ownCommand()} approve --watch` };
  if (otherApprover) return whoApproves(layout);
  return [
    'To answer requests with one key, keep the console open in a terminal of your own:',
    `  ${consoleCommand}`,
  ];
}

export function printNextSteps(clients: ClientName[], hasGate: boolean): void {
  print('', ...consoleAdvice(hasGate), ...wrapAdvice(clients));
}

/**
 * What a passed self-test proved. The check `identity, through sudo` becomes `it ran as root,
 * through sudo`. Under a gate that ran nothing, there is no such check.
 */
function describeSuccess(checks: Check[]): string | undefined {
  const identity = checks.find(({ name }) => name.startsWith('identity'));
  if (!identity) return checks[0]?.name;
  return identity.name.replace('identity,', `it ran as ${administrator()},`);
}

function printObstacle(lines: string[]): void {
  print(
    `Problem: the agent cannot run commands as ${administrator()} yet.`,
    ...lines.map((line) => `  ${escapeForTerminal(line)}`),
  );
}

/**
 * Prints and resolves to whether a server with these variables could elevate a command. With
 * `mayPrompt` it makes a real call. Otherwise it makes only the checks of `doctor`.
 */
export function tryElevation(env: Environment, mayPrompt: boolean): Promise<boolean> {
  return withSession(readSettings({ ...process.env, ...env }), async (session, signal) => {
    const isQuick = true;
    const checks = mayPrompt ? await selfTest(session, 'auto', signal, isQuick) : [];
    const failed = checks.find(({ passed }) => !passed);
    if (mayPrompt && !failed) {
      print(`A real call works: ${describeSuccess(checks)}.`);
      return true;
    }

    // A problem that `doctor` finds comes with a fix, so it is preferred to the failed check.
    const [problem] = (await diagnose(session, { withClients: false })).problems;
    if (problem) {
      // A fix may end in the placeholder `--policy FILE`, for which the real path is known here.
      const policyOption = `--policy ${shellLine([env.SUDO39_POLICY_FILE ?? 'FILE'])}`;
      printObstacle([
        problem.message,
        `fix: ${problem.fix.replace('--policy FILE', policyOption)}`,
      ]);
      return false;
    }
    if (failed) printObstacle([`${failed.detail}`]);
    return !failed;
  });
}
