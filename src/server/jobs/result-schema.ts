import * as z from 'zod';

export const problemSchema = z.object({ code: z.string(), message: z.string(), hint: z.string() });

const [text, count, flag] = [z.string().optional(), z.number().optional(), z.boolean().optional()];

export const resultSchema = z.object({
  status: z.enum([
    'exited',
    'running',
    'timed_out',
    'stopped',
    'denied',
    'needs_approval',
    'invalid',
    'elevation_failed',
    'lost',
  ]),
  run_id: text,
  program: text,
  args: z.array(z.string()).optional(),
  mode: text,
  launcher: text,
  launcher_exit_status: count,
  exit_code: count,
  signal: text,
  duration_ms: count,
  stdout: text,
  stderr: text,
  stdout_bytes: count,
  stderr_bytes: count,
  stdout_truncated: flag,
  stderr_truncated: flag,
  next_offset: count,
  still_running: z.array(z.number()).optional(),
  approval_id: text,
  changed: text,
  note: text,
  error: problemSchema.optional(),
});

export type ToolResult = z.infer<typeof resultSchema>;
