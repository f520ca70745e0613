import { MIB } from '../core/limits.ts';

/** Those that root knows nothing of. The rest are in core/limits.ts. */
export const SERVER_LIMITS = {
  messageBytes: 10 * MIB,
  commandsWaiting: 256,
  keptBytesAtEachEnd: 4 * MIB,
  keptBytesInAll: 64 * MIB,
  keptRuns: 100,
  keptBatches: 8,
  /** Two streams, each sent as text and as structured content, must fit one protocol message. */
  outputLimitBytes: MIB,
  outputWaitSecs: 50,
} as const;
