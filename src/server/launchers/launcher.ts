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

// The interface of a launcher, which is one way to run a command with elevated rights: sudo, doas,
// pkexec, osascript, UAC or sudo39's own gate. elevate.ts calls launchers through it. The messages
// that several launchers share are here too.

/**
 * One try at running a permitted command through one launcher, with the callbacks for its output.
 */
export interface Attempt extends Observer {
  /** The id of the run to which this attempt belongs. */
  id: string;
  permit: Permit;
  /** The policy that gave the permit. */
  policy: PortablePolicy;
  /**
   * The fields of the run's audit records, for a launcher that may have to record the end itself.
   */
  recorded: RecordFields;
  settings: Settings;
  /** Fires when the command is to be stopped. */
  stop: AbortSignal;
  /** Reports output that the command wrote, but that never reached the server. */
  onGap(stream: StreamName, bytes: number): void;
}

/** One route to elevated rights. */
export interface Launcher {
  /** The name that results and audit records show. */
  name: string;
  isInstalled(): boolean;
  /** Whether a person may be asked before the command starts. */
  mayPrompt(settings: Settings): boolean;
  /**
   * Asked before `auto` falls back on this launcher. It returns a failure if the launcher should
   * not be tried. It is for launchers whose failure cannot always be told from the command's.
   */
  objection?(plan: Plan): Promise<Outcome | undefined>;
  launch(attempt: Attempt): Promise<Outcome>;
  /**
   * Whether the launcher itself lets a command outlive the server, as a rule with `finish` demands.
   * The others are called from a detached process.
   */
  keepsFinish?: boolean;
  /**
   * Whether the launcher carries out an edit by itself. The others run a shell script that does.
   */
  runsEdits?: boolean;
  /** What a result should say while the command runs. */
  whileRunning?: string;
}

/** Patterns for a launcher's own error messages, each with its code. The first match counts. */
export type FailurePatterns = [RegExp, ElevationCode][];

export function failureCodeOf(
  patterns: FailurePatterns,
  stderr: string,
): ElevationCode | undefined {
  return patterns.find(([pattern]) => pattern.test(stderr))?.[1];
}

/**
 * The outcome when stderr looks like a launcher's error, but the command could have printed the
 * same. It is `lost`, which means that we cannot tell whether the command ran.
 */
export function probablyFailed(launcher: string, problem: Problem): Outcome {
  return lost({
    ...problem,
    message: `Most likely ${launcher} failed, but the command could have printed this too: ${problem.message}`,
  });
}

export const IN_THE_TASKBAR =
  'The prompt may not come to the front: it may be flashing in the taskbar.';

/** The outcome when nobody answered a password prompt in time. */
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
  // Only the plan of an edit has validators.
  if (validators)
    return `sudo39: an AI agent asks to edit, as root: ${clip(commandLine([real]), 600)}`;
  return `sudo39: an AI agent asks to run, as ${user}: ${clip(commandLine([path, ...args]), 600)}`;
}

/** The hint for the agent after a person has dismissed a prompt, or given a wrong password. */
export const PERSON_SAID_NO = 'Ask the user before calling again.';
