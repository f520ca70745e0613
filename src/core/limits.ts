export const KIB = 1024;
export const MIB = 1024 * KIB;

export const LIMITS = {
  argumentCount: 4096,
  argumentBytes: 128 * KIB,
  stdinBytes: 4 * MIB,
  pathCharacters: 4096,
  reasonCharacters: 2000,
  policyFileBytes: 4 * MIB,
  commandsAtOnce: 8,
  /** Twenty days: with a prompt's time added, it still fits a 32-bit timer. */
  seconds: 20 * 24 * 3600,
  questionSecs: 3600,
  approvalSecs: 300,
  timedApprovalMinutes: 15,
} as const;

export const DEFAULT_TIMEOUT_SECS = 30;
