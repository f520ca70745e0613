import type { RecordFields } from '../../core/audit/record.ts';
import type { Permit, Plan } from '../../core/policy/verdict.ts';
import type { Problem } from '../../core/problem.ts';
import {
  type ElevationCode,
  lost,
  notElevated,
  type Observer,
  type Outcome,
  type StreamName,
} from '../../core/process/outcome.ts';
import type { PortablePolicy } from '../../core/protocol/portable-policy.ts';
import { clip, commandLine } from '../../core/text.ts';
import type { Settings } from '../settings/settings.ts';

export interface Attempt extends Observer {
  /** The run's. */
  id: string;
  permit: Permit;
  /** The policy that gave the permit. */
  policy: PortablePolicy;
  /** What the run's audit records hold, for a launcher that may have to record its end. */
  recorded: RecordFields;
  settings: Settings;
  stop: AbortSignal;
  /** Output that was counted but never reached the server. */
  onGap(stream: StreamName, bytes: number): void;
}

/** One route to elevated rights. */
export interface Launcher {
  /** As results name it. */
  name: string;
  isInstalled(): boolean;
  /** Whether a person may be asked before the command starts. */
  mayPrompt(settings: Settings): boolean;
  /** For a launcher whose failure may be unprovable: why `auto` should not fall back on it. */
  objection?(plan: Plan): Promise<Outcome | undefined>;
  launch(attempt: Attempt): Promise<Outcome>;
  /** Whether it sees a `finish` command through by itself. The others need a keeper. */
  keepsFinish?: boolean;
  /** Whether it carries out an edit by itself. The others are handed the script. */
  runsEdits?: boolean;
  /** What a result should say while the command runs. */
  whileRunning?: string;
}

/** A launcher's own failures, as it words them. The first that matches counts. */
export type FailurePatterns = [RegExp, ElevationCode][];

export function failureCodeOf(wordings: FailurePatterns, stderr: string): ElevationCode | undefined {
  return wordings.find(([words]) => words.test(stderr))?.[1];
}

/** For a launcher's words that nothing proves to be its own. */
export function probablyFailed(launcher: string, problem: Problem): Outcome {
  return lost({
    ...problem,
    message: `Most likely ${launcher} failed, but the command could have printed this too: ${problem.message}`,
  });
}

export const IN_THE_TASKBAR =
  'The prompt may not come to the front: it may be flashing in the taskbar.';

export function promptTimedOut(launcher: string, { promptTimeoutSecs }: Settings): Outcome {
  const message = `Nobody answered the prompt of ${launcher} within ${promptTimeoutSecs} seconds. The command did not run.`;
  const where = process.platform === 'win32' ? ` ${IN_THE_TASKBAR}` : '';
  return notElevated(
    'prompt_timeout',
    message,
    `Ask the user to watch for the prompt, then call again.${where}`,
  );
}

/** What a password dialog says. */
export function promptText({ path, real, args, user, validators }: Plan): string {
  if (validators)
    return `sudo39: an AI agent asks to edit, as root: ${clip(commandLine([real]), 600)}`;
  return `sudo39: an AI agent asks to run, as ${user}: ${clip(commandLine([path, ...args]), 600)}`;
}

export const PERSON_SAID_NO = 'Ask the user before calling again.';
