import { createWriteStream } from 'node:fs';
import type { Writable } from 'node:stream';
import { onTerminationSignal } from '../core/host/signals.ts';
import { faultMessage } from '../core/policy/verdict.ts';
import { within } from '../core/process/waiting.ts';
import { createAudit } from '../server/audit.ts';
import { warningsOf } from '../server/report.ts';
import { closeSession, openSession } from '../server/session.ts';
import { readSettings } from '../server/settings/settings.ts';
import { personInClient } from './elicitation.ts';
import { Pace } from './pace.ts';
import { createServer } from './server.ts';
import { LineTransport } from './transport.ts';

// Runs the MCP server on stdin and stdout, from its start to its exit. This is what `sudo39` does
// when it is given no arguments.

/**
 * The wait for calls after stdin ends, so that a script which pipes in requests gets quick answers.
 */
const LAST_CALLS_MS = 300;
/** The wait for stdout and stderr to be written out before the exit. */
const FLUSH_MS = 500;

const nextTick = () => new Promise(setImmediate);
const flush = (stream: Writable) => new Promise((resolve) => stream.write('', resolve));

export async function serve(): Promise<void> {
  const { stdin, stdout } = process;
  // On Windows, writing to process.stderr blocks while nobody reads it.
  const stderr =
    process.platform === 'win32'
      ? createWriteStream('', { fd: 2, autoClose: false })
      : process.stderr;
  const settings = readSettings(process.env);
  const session = openSession(settings, createAudit(settings.auditFile, stderr));
  const pace = new Pace(stdout);
  const server = createServer(session, pace);

  const warned = new Set<string>();

  /** Logs each warning about the policy and the settings, once. */
  async function warn(canAskPerson?: boolean): Promise<void> {
    const policy = await session.store.current();
    const fault = policy.fault === undefined ? [] : [faultMessage(policy.fault)];
    for (const message of [...fault, ...warningsOf(session, policy, canAskPerson)]) {
      if (!warned.has(message)) session.audit({ event: 'warning', message });
      warned.add(message);
    }
  }

  /** Shuts down and exits. Each stage of the calls that are under way gets `patienceMs`. */
  async function leave(patienceMs: number): Promise<void> {
    // The calls that have been read wait for the policy, and then for their turns to start.
    await session.store.current();
    await nextTick();
    await within(pace.turn(), patienceMs);

    // Then their commands run.
    await nextTick();
    await within(Promise.all(session.runs.list().map((run) => run.done)), patienceMs);

    // Then their replies take turns to be written.
    await nextTick();
    await within(pace.turn(), patienceMs);

    await server.close();
    await closeSession(session);
    await within(Promise.all([stdout, stderr].map(flush)), FLUSH_MS);
    process.exit();
  }

  stdin.once('end', () => leave(LAST_CALLS_MS));
  // The first error ends the server. The empty listeners keep any other from being thrown.
  for (const stream of [stdin, stdout]) stream.once('error', () => leave(0)).on('error', () => {});
  stderr.on('error', () => {});
  onTerminationSignal(() => leave(0));
  process.on('uncaughtException', (error) => {
    session.audit({ event: 'error', code: 'internal_error', message: error.stack });
    process.exitCode = 1;
    void leave(0);
  });

  // Some warnings depend on whether the client can ask a person, which only its handshake tells.
  server.oninitialized = () => warn(personInClient(server) !== undefined);
  await server.connect(new LineTransport(stdin, stdout, pace));
  if (stdin.isTTY)
    stderr.write(
      'sudo39 is an MCP server, and now waits for a client on stdin. See `sudo39 --help`.\n',
    );
  await warn();
}
