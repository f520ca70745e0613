import { existsSync } from 'node:fs';
import { currentUserName } from '../../../core/host/accounts.ts';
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
import { type FailurePatterns, failureCodeOf, type Launcher } from '../launcher.ts';
import { killThrough, launchDirectly } from './direct.ts';

// The launcher for doas. It never prompts, so it needs a `nopass` rule. A command can print doas's
// error messages too, so one is believed only after doas has been asked about its rules.

const FAILURES: FailurePatterns = [
  [/^doas: (Authentication|Authorization) required/m, 'password_required'],
  [/^doas: Authentication failed/m, 'authentication_failed'],
  [/^doas: Operation not permitted/m, 'host_refused'],
  [/^doas: /m, 'unavailable'],
];

const doasPath = () => systemTool('doas') as string;

/** The arguments of doas that name the user and the command. */
function targetWords({ user, env, path, args }: Invocation): string[] {
  return ['-u', user, '--', ...throughEnv(env, [path, ...args])];
}

/**
 * What doas would do with the plan, found without running it: permit it, or fail with this code.
 * Undefined if we cannot tell, as when its configuration is unreadable.
 */
export async function doasVerdict(plan: Invocation): Promise<ElevationCode | 'permit' | undefined> {
  const configuration = ['/etc/doas.conf', '/usr/local/etc/doas.conf'].find((path) =>
    existsSync(path),
  );
  // With -C, doas only prints `permit`, `permit nopass` or `deny`.
  const { stdout } = await probe(doasPath(), [
    '-C',
    configuration ?? '/etc/doas.conf',
    ...targetWords(plan),
  ]);

  // Asking for a program that does not exist shows whether doas works, and if it permits all.
  const { stderr } = await probe(doasPath(), [
    '-n',
    '-u',
    plan.user,
    '--',
    '/nonexistent/sudo39-probe',
  ]);
  const permitsEverything = /command not found/.test(stderr);
  if (!permitsEverything && failureCodeOf(FAILURES, stderr) === 'unavailable') return 'unavailable';

  if (stdout === 'permit') return 'password_required';
  if (stdout === 'deny') return 'host_refused';
  return stdout === 'permit nopass' || permitsEverything ? 'permit' : undefined;
}

/** The program that a doas rule must name. A plan with variables is run through `env`. */
function ruleProgram({ env, path }: Plan): string {
  return Object.keys(env).length > 0 ? '/usr/bin/env' : path;
}

function hintFor(code: ElevationCode, plan: Plan): string {
  if (code === 'unavailable') return CANNOT_ELEVATE;
  const program = escapeForTerminal(ruleProgram(plan));
  return `doas cannot ask for a password here. An administrator can add \`permit nopass ${currentUserName()} as ${plan.user} cmd ${program}\` to /etc/doas.conf.`;
}

/** The program for which `hintFor` suggests a rule, if it suggests one. */
function suggestedRuleFor(code: ElevationCode, plan: Plan): string | undefined {
  return code === 'unavailable' ? undefined : ruleProgram(plan);
}

/** The outcome when doas is known to refuse the plan. */
function refusal(code: ElevationCode, message: string, plan: Plan): Outcome {
  return {
    ...notElevated(code, message, hintFor(code, plan)),
    suggestedRuleFor: suggestedRuleFor(code, plan),
  };
}

/** The outcome if stderr is doas's own error. Undefined if the command printed it. */
async function readFailure(plan: Plan, stderr: string): Promise<Outcome | undefined> {
  const likely = failureCodeOf(FAILURES, stderr);
  if (likely === undefined) return undefined;

  const verdict = await doasVerdict(plan);
  if (verdict === 'permit') {
    // doas permits the command, so the only error that can be its own is a failure to execute it.
    const mayBeFailedExec =
      stderr.startsWith(`doas: ${plan.path}: `) || stderr.startsWith('doas: execvpe');
    if (!mayBeFailedExec) return undefined;
    const message = `Most likely doas could not execute it: ${quoteLauncher(stderr)}`;
    return lost({ code: likely, message, hint: '' });
  }
  if (verdict) return refusal(verdict, quoteLauncher(stderr), plan);

  const message = `Most likely doas failed, but its configuration is unreadable and the command could have printed this too: ${quoteLauncher(stderr)}`;
  return {
    ...lost({ code: likely, message, hint: hintFor(likely, plan) }),
    suggestedRuleFor: suggestedRuleFor(likely, plan),
  };
}

export const doas: Launcher = {
  name: 'doas',
  isInstalled: () => systemTool('doas') !== undefined,
  mayPrompt: () => false,
  async objection(plan) {
    const verdict = await doasVerdict(plan);
    if (verdict === 'permit') return undefined;
    if (verdict)
      return refusal(verdict, 'doas would not run it without a password, or at all.', plan);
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
        // doas passes TERM on, but writes "Session terminated, killing shell" among the command's
        // output. So it gets TERM only as the last resort.
        launcher: { relaysTerm: false, lastResort: 'SIGTERM' },
        elevatedKill: killThrough([doasPath(), '-n', '--']),
        readFailure: async (exitCode, stderr) =>
          exitCode === 1 ? readFailure(plan, stderr) : undefined,
      },
      attempt,
    );
  },
};
