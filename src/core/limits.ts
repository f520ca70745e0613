// The limits on requests, policies and approvals that the server and the gate both enforce.

export const KIB = 1024;
export const MIB = 1024 * KIB;

export const LIMITS = {
  argumentCount: 4096,
  /** For all of a command's arguments and variables together. */
  argumentBytes: 128 * KIB,
  /** Also the size of the largest file that can be edited. */
  stdinBytes: 4 * MIB,
  pathCharacters: 4096,
  reasonCharacters: 2000,
  policyFileBytes: 4 * MIB,
  commandsAtOnce: 8,
  /** The longest time limit, twenty days. With a prompt's time added, it fits a 32-bit timer. */
  seconds: 20 * 24 * 3600,
  /** How long a question waits for its answer. */
  questionSecs: 3600,
  /** How long an approval waits to be used. */
  approvalSecs: 300,
  /** How long a timed yes or a pass lasts. */
  timedApprovalMinutes: 15,
} as const;

export const DEFAULT_TIMEOUT_SECS = 30;
