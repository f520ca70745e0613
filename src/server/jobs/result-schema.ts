import * as z from 'zod';

// The result that the agent gets for a command, as a schema that the MCP tools publish and as a
// type. Programs read these fields, so their names stay.

export const problemSchema = z.object({ code: z.string(), message: z.string(), hint: z.string() });

const text = z.string().optional();
const count = z.number().optional();
const flag = z.boolean().optional();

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
    'lost', // The command may have run, but its outcome is unknown.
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
  /** Where the next page of output, or the next search, begins. */
  next_offset: count,
  /** The ids of processes that outlived a stop. */
  still_running: z.array(z.number()).optional(),
  /** With `needs_approval`: the question that a person must answer. */
  approval_id: text,
  /** For a run that was approved under the gate: what it changed, in a few words. */
  changed: text,
  note: text,
  error: problemSchema.optional(),
});

export type ToolResult = z.infer<typeof resultSchema>;
