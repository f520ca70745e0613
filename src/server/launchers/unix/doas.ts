import { existsSync } from 'node:fs';
import { ownName } from '../../../core/host/accounts.ts';
import { systemTool } from '../../../core/host/programs.ts';
import { quoteLauncher } from '../../../core/lines.ts';
import type { Invocation, Plan } from '../../../core/policy/verdict.ts';
import { throughEnv } from '../../../core/process/as-root.ts';
import {
  CANNOT_ELEVATE,
  type ElevationCode,
  lost,
  notElevated,
  type Outcome,
} from '../../../core/process/outcome.ts';
import { probe } from '../../../core/process/probe.ts';
import { escapeForTerminal } from '../../../core/text.ts';
import { failureCodeOf, type Launcher, type FailurePatterns } from '../launcher.ts';
import { killThrough, launchDirectly } from './direct.ts';

const WORDINGS: FailurePatterns = [
  [/^doas: (Authentication|Authorization) required/m, 'password_required'],
  [/^doas: Authentication failed/m, 'authentication_failed'],
  [/^doas: Operation not permitted/m, 'host_refused'],
  [/^doas: /m, 'unavailable'],
];

const doasPath = () => systemTool('doas') as string;

function targetWords({ user, env, path, args }: Invocation): string[] {
  return ['-u', user, '--', ...throughEnv(env, [path, ...args])];
}

/** What doas does with the plan, found without running it. Nothing when its configuration does not show. */
export async function doasVerdict(plan: Invocation): Promise<ElevationCode | 'permit' | undefined> {
  const configuration = ['/etc/doas.conf', '/usr/local/etc/doas.conf'].find((path) =>
    existsSync(path),
  );
  const { stdout } = await probe(doasPath(), [
    '-C',
    configuration ?? '/etc/doas.conf',
    ...targetWords(plan),
  ]);

  // A program that does not exist shows whether doas works at all, and whether it permits everything.
  const { stderr } = await probe(doasPath(), [
    '-n',
    '-u',
    plan.user,
    '--',
    '/nonexistent/sudo39-probe',
  ]);
  const permitsEverything = /command not found/.test(stderr);
  if (!permitsEverything && failureCodeOf(WORDINGS, stderr) === 'unavailable') return 'unavailable';
  if (stdout === 'permit') return 'password_required';
  if (stdout === 'deny') return 'host_refused';
  return stdout === 'permit nopass' || permitsEverything ? 'permit' : undefined;
}

function hintFor(code: ElevationCode, plan: Plan): string {
  if (code === 'unavailable') return CANNOT_ELEVATE;
  const program = Object.keys(plan.env).length > 0 ? '/usr/bin/env' : escapeForTerminal(plan.path);
  return `doas cannot ask for a password here. An administrator can add \`permit nopass ${ownName()} as ${plan.user} cmd ${program}\` to /etc/doas.conf.`;
}

async function readFailure(plan: Plan, stderr: string): Promise<Outcome | undefined> {
  const likely = failureCodeOf(WORDINGS, stderr);
  if (likely === undefined) return undefined;
  const verdict = await doasVerdict(plan);
  const mayBeFailedExec =
    stderr.startsWith(`doas: ${plan.path}: `) || stderr.startsWith('doas: execvpe');
  if (verdict === 'permit' && !mayBeFailedExec) return undefined;
  if (verdict === 'permit')
    return lost({
      code: likely,
      message: `Most likely doas could not execute it: ${quoteLauncher(stderr)}`,
      hint: '',
    });
  if (verdict) return notElevated(verdict, quoteLauncher(stderr), hintFor(verdict, plan));
  const message = `Most likely doas failed, but its configuration is unreadable and the command could have printed this too: ${quoteLauncher(stderr)}`;
  return lost({ code: likely, message, hint: hintFor(likely, plan) });
}

export const doas: Launcher = {
  name: 'doas',
  isInstalled: () => systemTool('doas') !== undefined,
  mayPrompt: () => false,
  async objection(plan) {
    const verdict = await doasVerdict(plan);
    if (verdict === 'permit') return undefined;
    if (verdict)
      return notElevated(
        verdict,
        'doas would not run it without a password, or at all.',
        hintFor(verdict, plan),
      );
    return notElevated(
      'unavailable',
      'doas was left out, as its configuration is unreadable.',
      'Ask for it with mode "doas".',
    );
  },
  launch(attempt) {
    const { plan } = attempt.permit;
    return launchDirectly(
      {
        name: 'doas',
        words: () => [doasPath(), '-n', ...targetWords(plan)],
        prompts: false,
        launcher: { relaysTerm: false, lastResort: 'SIGTERM' },
        elevatedKill: killThrough([doasPath(), '-n', '--']),
        readFailure: async (exitCode, stderr) =>
          exitCode === 1 ? readFailure(plan, stderr) : undefined,
      },
      attempt,
    );
  },
};
