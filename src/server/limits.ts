import { MIB } from '../core/limits.ts';

// The limits that only the server applies. Those that root also knows are in core/limits.ts.

export const SERVER_LIMITS = {
  /** The size of one MCP message. */
  messageBytes: 10 * MIB,
  /** How many commands may queue for a free slot. */
  commandsWaiting: 256,
  /** How much of a stream's start, and of its end, is kept for later reading. */
  keptBytesAtEachEnd: 4 * MIB,
  /** The kept output of all runs together. */
  keptBytesInAll: 64 * MIB,
  keptRuns: 100,
  /** How many finished lists of steps are kept. */
  keptBatches: 8,
  /**
   * The most that a result may show of a stream. A reply holds both streams twice, as text and as
   * structured content, and must fit one message.
   */
  outputLimitBytes: MIB,
  /**
   * The longest that one call of `sudo39_output` may wait. Some clients end a call at 60 seconds.
   */
  outputWaitSecs: 50,
} as const;
