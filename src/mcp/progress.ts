import type { ProgressToken, ServerNotification } from '@modelcontextprotocol/sdk/types.js';
import { clip, escapeForTerminal } from '../core/text.ts';
import type { OutputOptions } from '../server/jobs/result.ts';
import type { Run } from '../server/jobs/run.ts';
import { StreamReader } from '../server/jobs/views.ts';

// MCP's progress notifications, which tell the client what a long tool call is doing.

const MOST_CHARACTERS = 200;

/** What a run is waiting for, or else the last line that it printed. */
export function progressOf(run: Run, { legacy }: OutputOptions): string {
  if (run.waitingFor) return `waiting for ${run.waitingFor}`;
  const lastLine = new StreamReader(run.output[run.lastWritten], legacy).lastLine();
  return escapeForTerminal(clip(lastLine, MOST_CHARACTERS)) || 'running';
}

/** Notifies once a second, if the client asked for it, until the returned function is called. */
export function reportProgress(
  progressToken: ProgressToken | undefined,
  send: (notification: ServerNotification) => Promise<void>,
  describe: () => string,
): () => void {
  if (progressToken === undefined) return () => {};
  const began = performance.now();
  let progress = 0;
  const timer = setInterval(() => {
    // The seconds so far. MCP requires the number to rise with every notification.
    progress = Math.max(progress + 1, Math.round((performance.now() - began) / 1000));
    void send({
      method: 'notifications/progress',
      params: { progressToken, progress, message: `${progress} s: ${describe()}` },
    });
  }, 1000);
  return () => clearInterval(timer);
}
