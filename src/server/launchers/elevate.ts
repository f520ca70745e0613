import type { RecordFields } from '../../core/audit/record.ts';
import { currentCaller } from '../../core/host/caller.ts';
import type { Policy } from '../../core/policy/policy.ts';
import type { Permit, Plan } from '../../core/policy/verdict.ts';
import { NEVER_STARTED, notElevated, type Outcome } from '../../core/process/outcome.ts';
import { explainOutcome } from '../../ui/denial/worded.ts';
import type { PromptGuard } from '../approval/prompt-guard.ts';
import type { Run } from '../jobs/run.ts';
import type { Settings } from '../settings/settings.ts';
import { runDetached } from './detached/run-detached.ts';
import type { Attempt, Launcher } from './launcher.ts';
import { editByScript } from './unix/edit-script.ts';

// Runs a permitted request through the first launcher that can, such as sudo and then doas. It also
// lets only one password prompt show at a time. The server's pipeline calls `elevate`, at the end.

/** All that is needed to run one permitted request. */
export interface Elevation {
  permit: Permit;
  policy: Policy;
  run: Run;
  /** The fields of the run's audit records. */
  recorded: RecordFields;
  settings: Settings;
  prompts: PromptGuard;
  /**
   * Called right before each launcher. `hasWaited` says that the run may have queued for its turn
   * to prompt. If it returns an outcome, the launcher is not started.
   */
  beforeStart(launcher: string, hasWaited: boolean): Promise<Outcome | undefined>;
}

/**
 * The failures in which a person refused or ignored a prompt. No other launcher is tried after one.
 */
const PROMPT_REFUSALS = ['dismissed', 'authentication_failed', 'prompt_timeout'];

/**
 * Calls the launcher, with a script or a detached process around it where the request needs one.
 */
function launch(launcher: Launcher, attempt: Attempt): Promise<Outcome> {
  const { plan, edit } = attempt.permit;
  if (edit && !launcher.runsEdits)
    return editByScript(attempt.permit, attempt, (permit, observer) =>
      launcher.launch({ ...attempt, ...observer, permit }),
    );

  // A `finish` command must outlive the server. A caveat says that no detached process can be had.
  const mustDetach = plan.finish && !launcher.keepsFinish && !plan.caveat;
  return (mustDetach ? runDetached(launcher) : launcher).launch(attempt);
}

/**
 * Tries one launcher. One that may prompt waits for its turn, and holds it until the command
 * starts.
 */
async function tryLauncher(
  launcher: Launcher,
  { permit, policy, run, recorded, settings, prompts, beforeStart }: Elevation,
): Promise<Outcome> {
  const mayPrompt = launcher.mayPrompt(settings);
  run.beginAttempt(launcher.name, mayPrompt, launcher.whileRunning);
  const releaseTurn = mayPrompt ? await prompts.turn.take(run.stopSignal) : undefined;
  try {
    if (run.stopSignal.aborted) return NEVER_STARTED;
    const limited = mayPrompt ? prompts.rateLimit() : undefined;
    if (limited) return { status: 'denied', problem: limited };
    const objection = await beforeStart(launcher.name, mayPrompt);
    if (objection) return objection;

    const ended = await launch(launcher, {
      id: run.id,
      recorded,
      permit,
      policy,
      settings,
      stop: run.stopSignal,
      onStart() {
        releaseTurn?.();
        run.markStarted();
      },
      onOutput: (stream, chunk) => run.keep(stream, chunk),
      onGap: (stream, bytes) => run.output[stream].skip(bytes),
    });
    // The Windows runner checks the policy again. Its denial holds only facts, so word it here.
    const outcome = explainOutcome(ended, policy, permit.request, currentCaller());
    if (mayPrompt) prompts.countOutcome(outcome);
    const wasRefused = PROMPT_REFUSALS.includes(outcome.problem?.code ?? '');
    return wasRefused ? { ...outcome, isFinal: true } : outcome;
  } finally {
    releaseTurn?.();
  }
}

/** The plan as a launcher would get it. An edit reaches it as a shell script. */
function planToLaunch({ plan, edit }: Permit): Plan {
  return edit ? { ...plan, path: '/bin/sh', args: [] } : plan;
}

function noLauncherInstalled(launchers: Launcher[]): Outcome {
  const names = launchers.map(({ name }) => name).join(', ');
  return notElevated(
    'unavailable',
    `No launcher is installed in the system's directories. Looked for: ${names}.`,
    'An administrator can install it, or choose another mode. `sudo39 doctor` shows what works on this host.',
  );
}

/**
 * Tries the launchers in order. It moves on to the next only with proof that the command did not
 * start, and that no person refused it.
 */
export async function elevate(launchers: Launcher[], elevation: Elevation): Promise<Outcome> {
  const failures: { name: string; outcome: Outcome }[] = [];
  for (const launcher of launchers) {
    if (!launcher.isInstalled()) continue;

    const isFallback = failures.length > 0;
    const objection = isFallback
      ? await launcher.objection?.(planToLaunch(elevation.permit))
      : undefined;
    const outcome = objection ?? (await tryLauncher(launcher, elevation));
    if (outcome.status !== 'elevation_failed' || outcome.isFinal) return outcome;
    failures.push({ name: launcher.name, outcome });
  }

  const [first, ...others] = failures;
  if (!first?.outcome.problem) return noLauncherInstalled(launchers);

  // The result is the first launcher's failure, with the others in a note.
  elevation.run.launcher = first.name;
  const alsoTried = others.map(
    ({ name, outcome }) => `${name} could not serve either: ${outcome.problem?.message}`,
  );
  return { ...first.outcome, note: alsoTried.join(' ') || undefined };
}
