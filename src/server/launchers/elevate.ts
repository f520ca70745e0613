import type { RecordFields } from '../../core/audit/record.ts';
import { currentCaller } from '../../core/host/caller.ts';
import type { Policy } from '../../core/policy/policy.ts';
import type { Permit } from '../../core/policy/verdict.ts';
import { NEVER_STARTED, notElevated, type Outcome } from '../../core/process/outcome.ts';
import { wordedOutcome } from '../../ui/denial/worded.ts';
import type { PromptGuard } from '../approval/prompt-guard.ts';
import type { Run } from '../jobs/run.ts';
import type { Settings } from '../settings/settings.ts';
import { runDetached } from './detached/run-detached.ts';
import type { Attempt, Launcher } from './launcher.ts';
import { editByScript } from './unix/edit-script.ts';

export interface Elevation {
  permit: Permit;
  policy: Policy;
  run: Run;
  recorded: RecordFields;
  settings: Settings;
  prompts: PromptGuard;
  /** Called right before each launcher, with whether time has passed. An outcome from it ends the run. */
  beforeStart(launcher: string, hasWaited: boolean): Promise<Outcome | undefined>;
}

const PERSONS_ANSWERS = ['dismissed', 'authentication_failed', 'prompt_timeout'];

function launch(launcher: Launcher, attempt: Attempt): Promise<Outcome> {
  const { plan, edit } = attempt.permit;
  if (edit && !launcher.runsEdits)
    return editByScript(attempt.permit, attempt, (permit, observer) =>
      launcher.launch({ ...attempt, ...observer, permit }),
    );
  const needsKeeper = plan.finish && !launcher.keepsFinish && !plan.caveat;
  return (needsKeeper ? runDetached(launcher) : launcher).launch(attempt);
}

async function attempt(
  launcher: Launcher,
  { permit, policy, run, recorded, settings, prompts, beforeStart }: Elevation,
): Promise<Outcome> {
  const mayPrompt = launcher.mayPrompt(settings);
  run.beginAttempt(launcher.name, mayPrompt, launcher.whileRunning);
  const release = mayPrompt ? await prompts.turn.take(run.stopSignal) : undefined;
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
        release?.();
        run.markStarted();
      },
      onOutput: (stream, chunk) => run.keep(stream, chunk),
      onGap: (stream, bytes) => run.output[stream].skip(bytes),
    });
    // The Windows runner decides afresh under this policy, and answers with facts.
    const outcome = wordedOutcome(ended, policy, permit.request, currentCaller());
    if (mayPrompt) prompts.countOutcome(outcome);
    return PERSONS_ANSWERS.includes(outcome.problem?.code ?? '')
      ? { ...outcome, isFinal: true }
      : outcome;
  } finally {
    release?.();
  }
}

/** Tries the launchers in order, moving on only with proof that the command did not start and nobody said no. */
export async function elevate(launchers: Launcher[], elevation: Elevation): Promise<Outcome> {
  const failures: { name: string; outcome: Outcome }[] = [];
  for (const launcher of launchers) {
    if (!launcher.isInstalled()) continue;
    const objection =
      failures.length > 0
        ? await launcher.objection?.(
            elevation.permit.edit
              ? { ...elevation.permit.plan, path: '/bin/sh', args: [] }
              : elevation.permit.plan,
          )
        : undefined;
    const outcome = objection ?? (await attempt(launcher, elevation));
    if (outcome.status !== 'elevation_failed' || outcome.isFinal) return outcome;
    failures.push({ name: launcher.name, outcome });
  }
  const [first, ...others] = failures;
  if (!first?.outcome.problem) {
    const names = launchers.map(({ name }) => name).join(', ');
    const hint =
      'An administrator can install it, or choose another mode. `sudo39 doctor` shows what works on this host.';
    return notElevated(
      'unavailable',
      `No launcher is installed in the system's directories. Looked for: ${names}.`,
      hint,
    );
  }
  elevation.run.launcher = first.name;
  const alsoTried = others.map(
    ({ name, outcome }) => `${name} could not serve either: ${outcome.problem?.message}`,
  );
  return { ...first.outcome, note: alsoTried.join(' ') || undefined };
}
