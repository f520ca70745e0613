import { connect } from 'node:net';
import { within } from '../../core/process/waiting.ts';
import { exitAfter, NOT_BY_HAND } from '../leave.ts';
import { serveRunner } from '../runner.ts';
import { openUacSession } from './uac-session.ts';

// The entry point of the Windows runner, which the server starts through a UAC prompt with the
// arguments `pipe NAME HASH`. UAC passes no streams, so frames go over the named pipe NAME.
// HASH is the SHA-256 of the session that the server will send first (see uac-session.ts).

const CLOSING_MS = 5000;

await exitAfter(async () => {
  const [role, path = '', hash = ''] = process.argv.slice(2);
  if (role !== 'pipe') throw new Error(NOT_BY_HAND);

  // A named pipe cannot be half closed. Without `allowHalfOpen` Node would try all the same, and
  // flush the pipe while it is being closed.
  const pipe = connect({ path, allowHalfOpen: true });
  const closed = new Promise((resolve) => pipe.once('end', resolve).once('close', resolve));
  // Nothing tells this runner to exit, so this signal never fires.
  const leave = new AbortController().signal;
  await serveRunner({ input: pipe, output: pipe, leave }, (body) => openUacSession(body, hash));

  // Let the server close first. Otherwise one of its writes could fail before it has read our last
  // frame.
  await within(closed, CLOSING_MS);
  return true;
});
