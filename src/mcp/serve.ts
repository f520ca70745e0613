import { createWriteStream } from 'node:fs';
import { onSignalToLeave } from '../core/host/signals.ts';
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

// Lets a script that pipes in its requests and closes get the answers to quick ones.
const LAST_CALLS_MS = 300;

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
  async function warn(canAskPerson?: boolean): Promise<void> {
    const policy = await session.store.current();
    const fault = policy.fault === undefined ? [] : [faultMessage(policy.fault)];
    for (const message of [...fault, ...warningsOf(session, policy, canAskPerson)]) {
      if (!warned.has(message)) session.audit({ event: 'warning', message });
      warned.add(message);
    }
  }

  async function leave(patienceMs: number): Promise<void> {
    await session.store.current();
    await new Promise(setImmediate);
    await within(pace.turn(), patienceMs);
    await new Promise(setImmediate);
    await within(Promise.all(session.runs.list().map((run) => run.done)), patienceMs);
    await new Promise(setImmediate);
    await within(pace.turn(), patienceMs);
    await server.close();
    await closeSession(session);
    await within(
      Promise.all(
        [stdout, stderr].map((stream) => new Promise((flushed) => stream.write('', flushed))),
      ),
      500,
    );
    process.exit();
  }

  stdin.once('end', () => leave(LAST_CALLS_MS));
  for (const stream of [stdin, stdout]) stream.once('error', () => leave(0)).on('error', () => {});
  stderr.on('error', () => {});
  onSignalToLeave(() => leave(0));
  process.on('uncaughtException', (error) => {
    session.audit({ event: 'error', code: 'internal_error', message: error.stack });
    process.exitCode = 1;
    void leave(0);
  });
  server.oninitialized = () => warn(personInClient(server) !== undefined);
  await server.connect(new LineTransport(stdin, stdout, pace));
  if (stdin.isTTY)
    stderr.write(
      'sudo39 is an MCP server, and now waits for a client on stdin. See `sudo39 --help`.\n',
    );
  await warn();
}
