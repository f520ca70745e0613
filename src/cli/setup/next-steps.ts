import { gateLayout } from '../../core/gate/layout.ts';
import { ownName } from '../../core/host/accounts.ts';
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
import { whoApproves } from './own-approval.ts';
import { selfTest } from './self-test.ts';

function wrapStep(clients: ClientName[]): string[] {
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

function consoleStep(hasGate: boolean): string[] {
  const layout = gateLayout(ownName());
  const { who, console } = hasGate
    ? waysToAnswer(layout, '')
    : { console: `${ownCommand()} approve --watch` };
  return who
    ? whoApproves(layout)
    : [
        'To answer requests with one key, keep the console open in a terminal of your own:',
        `  ${console}`,
      ];
}

export function printNextSteps(clients: ClientName[], hasGate: boolean): void {
  print('', ...consoleStep(hasGate), ...wrapStep(clients));
}

/** With `mayPrompt` it makes a real call. Otherwise it only asks the launchers. Resolves to whether commands can elevate. */
export function proveSetUp(env: Environment, mayPrompt: boolean): Promise<boolean> {
  return withSession(readSettings({ ...process.env, ...env }), async (session, signal) => {
    const checks = mayPrompt ? await selfTest(session, 'auto', signal, true) : [];
    const failed = checks.find(({ passed }) => !passed);
    if (mayPrompt && !failed) {
      print(
        `A real call works: ${
          checks
            .map(({ name }) => name)
            .find((name) => name.startsWith('identity'))
            ?.replace('identity,', `it ran as ${administrator()},`) ?? checks[0]?.name
        }.`,
      );
      return true;
    }
    const [problem] = (await diagnose(session, { withClients: false })).problems;
    const cause = problem
      ? [
          problem.message,
          `fix: ${problem.fix.replace('--policy FILE', `--policy ${shellLine([env.SUDO39_POLICY_FILE ?? 'FILE'])}`)}`,
        ]
      : failed && [`${failed.detail}`];
    if (cause !== undefined)
      print(
        `Problem: the agent cannot run commands as ${administrator()} yet.`,
        ...cause.map((line) => `  ${escapeForTerminal(line)}`),
      );
    return cause === undefined;
  });
}
