import type { ProgressToken, ServerNotification } from '@modelcontextprotocol/sdk/types.js';
import { clip, escapeForTerminal } from '../core/text.ts';
import type { Reading } from '../server/jobs/result.ts';
import type { Run } from '../server/jobs/run.ts';
import { StreamReader } from '../server/jobs/views.ts';

export function progressOf(run: Run, { legacy }: Reading): string {
  if (run.waitingFor) return `waiting for ${run.waitingFor}`;
  return (
    escapeForTerminal(
      clip(new StreamReader(run.output[run.lastWritten], legacy).lastLine(), 200),
    ) || 'running'
  );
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
    progress = Math.max(progress + 1, Math.round((performance.now() - began) / 1000));
    void send({
      method: 'notifications/progress',
      params: { progressToken, progress, message: `${progress} s: ${describe()}` },
    });
  }, 1000);
  return () => clearInterval(timer);
}
