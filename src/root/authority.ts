import type { ChangeSummary } from '../core/gate/changes.ts';
import type { ReleaseState } from '../core/gate/install-record.ts';
import type { Environment } from '../core/host/environment.ts';
import type { Request } from '../core/policy/request.ts';
import type { Deny, Permit } from '../core/policy/verdict.ts';
import type { Problem } from '../core/problem.ts';
import type { Observer, Outcome } from '../core/process/outcome.ts';
import type { GateAnswer, QuestionState } from '../core/protocol/messages.ts';

// The runner (runner.ts) reads requests and runs commands as root, but decides nothing itself.
// These interfaces are what it asks instead. gate/gate.ts and windows/uac-session.ts implement
// them.

/** The two decisions about a request. In both, `id` is the run's id, which the caller chose. */
export interface Decider {
  /** Gives the verdict on a request, and runs nothing. A dry run leaves no record or question. */
  decide(id: string, request: Request, isDryRun: boolean): GateAnswer | Promise<GateAnswer>;
  /**
   * Decides again just before a run, and records the start or the refusal.
   * `obstacle` is the runner's own reason to refuse, such as too many commands at once.
   */
  authorize(
    id: string,
    request: Request,
    obstacle?: Deny,
  ): Permit | Problem | Promise<Permit | Problem>;
}

/** Runs a permitted command or edit. `onSpawn` is called with a command's process id. */
export type Execute = (onSpawn?: Observer['onSpawn']) => Promise<Outcome>;

/**
 * Whatever says what may run: the gate's policy, or on Windows the session that a UAC prompt
 * approved. Only the gate has the optional members.
 */
export interface Authority extends Decider {
  /** The variables that every command starts with. */
  environment: Environment;
  /** Makes the decisions while a command runs, so that they cannot delay its timer or its stop. */
  secondThread?: Decider;
  /** Calls `execute`, and does whatever must come before and after it, such as saving for undo. */
  around?(id: string, permit: Permit, stop: AbortSignal, execute: Execute): Promise<Outcome>;
  /**
   * Called when a question is shown in an open console, so that an approved run may soon follow.
   */
  expectApproval?(): void;
  /** Lists the recorded changes, or only the one that this run made. */
  changes?(runId?: string): ChangeSummary[];
  /** Records the end of a run, and returns the outcome to send to the caller. */
  finished?(id: string, permit: Permit, outcome: Outcome): Outcome;
  /** Tells whether a question still waits for a person. */
  poll?(approvalId: string): QuestionState;
  /** Takes back a question that the caller no longer waits for. */
  withdraw?(id: string, approvalId: string): void;
  /** Tells whether this gate has been upgraded or uninstalled since it started. */
  releaseState?(): ReleaseState;
}
