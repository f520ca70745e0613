import { connect } from 'node:net';
import { within } from '../../core/process/waiting.ts';
import { exitAfter, NOT_BY_HAND } from '../leave.ts';
import { serveRunner } from '../runner.ts';
import { openUacSession } from './uac-session.ts';

// The entry point of the Windows runner: `pipe NAME HASH`.

const CLOSING_MS = 5000;

await exitAfter(async () => {
  const [role, path = '', hash = ''] = process.argv.slice(2);
  if (role !== 'pipe') throw new Error(NOT_BY_HAND);
  // A named pipe has no half to close. Node would try all the same, and flush the pipe while it is being closed.
  const pipe = connect({ path, allowHalfOpen: true });
  const closed = new Promise((resolve) => pipe.once('end', resolve).once('close', resolve));
  const leave = new AbortController().signal;
  await serveRunner({ input: pipe, output: pipe, leave }, (body) => openUacSession(body, hash));
  // If we closed first, a write of the server's could fail before it had read our last frame.
  await within(closed, CLOSING_MS);
  return true;
});
