import { randomBytes } from 'node:crypto';
import { once, setMaxListeners } from 'node:events';
import { readFileSync, readlinkSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { orUndefined } from '../../core/problem.ts';
import { deferred, within } from '../../core/process/waiting.ts';
import { encodeFrame, FrameReader } from '../../core/protocol/frames.ts';
import { closeSession, type Session } from '../../server/session.ts';
import { printError } from '../subcommand.ts';
import { openQuietSession, settingsWith } from '../with-session.ts';
import { answerAsSudo, Declined } from './as-sudo.ts';
import type { CallFacts, CallSite } from './call-site.ts';
import type { TextRead } from './stdin.ts';
import type { FromWrap, ToWrap } from './warm-messages.ts';

// The server inside `sudo39 wrap`. It keeps one session, and so one running ("warm") gate, for the
// `sudo` calls of all the programs that `wrap` started. It serves one call at a time, since a slow
// reader holds up all of a gate's output. A call that it does not take is handled by the `sudo`
// process itself: see warm-client.ts.

/** Seven bytes are 14 hex digits, and Linux keeps only 15 characters of a process's name. */
const CHALLENGE_BYTES = 7;
const WAITING_NOTICE = 'waiting for a sudo that still runs in the background. Ctrl-C stops it.';
const NOTICE_AFTER_MS = 1000;
/** How long the callers get to close their sockets when `wrap` ends. */
const HANG_UP_MS = 1000;

/** The entries of /proc/PID that show a process's namespaces and root directory. */
const CONFINEMENT_LINKS = [
  'ns/user',
  'ns/mnt',
  'ns/pid',
  'ns/net',
  'ns/ipc',
  'ns/uts',
  'ns/cgroup',
  'root',
];
/** The lines of /proc/PID/status that show who a process is, and which rights it can gain. */
const CONFINEMENT_STATUS = /^(Uid|Gid|NoNewPrivs|Seccomp|Seccomp_filters|CapBnd):.*/gm;

/** All that could put a process in a sandbox, as text that can be compared. */
function confinementOf(pid: number): string {
  const securityLabel = orUndefined(() => readFileSync(`/proc/${pid}/attr/current`, 'utf8'));
  const status = readFileSync(`/proc/${pid}/status`, 'utf8').match(CONFINEMENT_STATUS);
  const links = CONFINEMENT_LINKS.map((name) => readlinkSync(`/proc/${pid}/${name}`));
  return JSON.stringify([status, securityLabel, links]);
}

/**
 * Whether the caller is confined exactly as this process is, and so could have started the gate
 * itself. `wrap` must be no way out of a sandbox. The caller has taken `challenge` as its name.
 * Only a process itself can change its name, so that proves that `pid` is really the caller's.
 */
function isTrustedCaller(pid: number, challenge: string): boolean {
  const check = () =>
    Number.isInteger(pid) &&
    readFileSync(`/proc/${pid}/comm`, 'utf8') === `${challenge}\n` &&
    confinementOf(pid) === confinementOf(process.pid);
  return orUndefined(check) === true;
}

/** The SUDO39_ variables of an environment, as text that can be compared. */
function settingsIn(env: NodeJS.ProcessEnv): string {
  const settings = Object.entries(env).filter(([name]) => name.startsWith('SUDO39_'));
  return JSON.stringify(settings.sort());
}

/** One `sudo` process that has connected to the socket. */
interface Connection {
  send(message: FromWrap, body?: Buffer): Promise<void>;
  /** Resolves once the caller has proved itself, or to undefined if it failed to or hung up. */
  site: Promise<CallSite | undefined>;
  /** Fires when the call is to stop. Its reason is the name of a signal. */
  signal: AbortSignal;
}

/** Sends a new caller its challenge, and handles the messages that come from it. */
function openConnection(socket: Socket, stop: AbortSignal): Connection {
  const call = deferred<CallFacts | undefined>();
  const inputText = deferred<TextRead>();
  const lostReader = deferred();
  const frames = new FrameReader();
  const interruption = new AbortController();
  const challenge = randomBytes(CHALLENGE_BYTES).toString('hex');
  let hasSentEnd = false;

  function send(message: FromWrap, body?: Buffer): Promise<void> {
    if (message.type === 'end') hasSentEnd = true;
    return new Promise((resolve) => socket.write(encodeFrame(message, body), () => resolve()));
  }

  function receive(message: ToWrap, bytes: Buffer): void {
    switch (message.type) {
      case 'call':
        call.resolve(isTrustedCaller(message.pid, challenge) ? message : undefined);
        break;
      case 'text':
        inputText.resolve({ bytes, isWhole: message.isWhole });
        break;
      case 'signal':
        interruption.abort(message.name);
        break;
      default:
        lostReader.resolve();
    }
  }

  const siteOf = (facts: CallFacts): CallSite => ({
    ...facts,
    write(stream, chunk) {
      const written = send({ type: 'output', stream }, chunk);
      return socket.writableNeedDrain ? written : undefined;
    },
    warn: (line) =>
      void send({ type: 'output', stream: 'stderr' }, Buffer.from(`sudo39: ${line}\n`)),
    onLostReader: (action) => void lostReader.promise.then(action),
    readText: (patienceMs) => send({ type: 'read', patienceMs }).then(() => inputText.promise),
    // A descriptor cannot cross the socket, so the `sudo` process must handle such a call itself.
    lendInput: () => Promise.reject(new Declined()),
  });

  socket.on('error', () => {});
  socket.on('data', (chunk) => {
    try {
      for (const { header, body } of frames.read(chunk)) receive(header as ToWrap, body);
    } catch {
      socket.destroy();
    }
  });
  const interrupt = () => interruption.abort(stop.reason);
  stop.addEventListener('abort', interrupt);
  socket.on('close', () => {
    stop.removeEventListener('abort', interrupt);
    call.resolve(undefined);
    // Only a caller that hangs up early is interrupted. A call that ended by giving up on an answer
    // leaves its question open, so that it can be repeated after a yes.
    if (!hasSentEnd) interruption.abort('SIGHUP');
  });

  void send({ type: 'challenge', name: challenge });
  return {
    send,
    site: call.promise.then((facts) => facts && siteOf(facts)),
    signal: interruption.signal,
  };
}

/**
 * Serves `sudo` calls on the socket at `path`. Resolves to a function that closes the server, after
 * waiting until the call under way is over or `stop` has fired.
 */
export async function keepGateWarm(path: string, stop: AbortSignal): Promise<() => Promise<void>> {
  const sockets = new Set<Socket>();
  let session: Session | undefined;
  let currentCall: Promise<unknown> | undefined;

  /** A caller whose socket is closed without `accepted` handles its call itself. */
  async function serve(socket: Socket): Promise<void> {
    const connection = openConnection(socket, stop);
    const site = await connection.site;
    // A command whose rule has `finish` may still be running after its call has ended.
    const isCommandRunning = session?.runs.list().some((run) => !run.outcome);
    const isBusy = currentCall !== undefined || isCommandRunning;
    if (!site || isBusy || !server.listening) return;
    // The shared session has this process's settings, so it cannot serve a caller with others.
    if (settingsIn(site.env) !== settingsIn(process.env)) return;

    void connection.send({ type: 'accepted' });
    const answered = answerAsSudo(site, (use) => {
      session ??= openQuietSession(settingsWith());
      return use(session, connection.signal);
    })
      .then(
        (ending): FromWrap => ({ type: 'end', ...ending }),
        (): FromWrap => ({ type: 'declined' }),
      )
      .then((lastMessage) => {
        currentCall = undefined;
        return connection.send(lastMessage);
      });
    currentCall = answered;
    await answered;
  }

  async function close(): Promise<void> {
    server.close();
    const notice = setTimeout(printError, NOTICE_AFTER_MS, WAITING_NOTICE);
    await within(Promise.resolve(currentCall), Infinity, stop);
    clearTimeout(notice);
    if (session) await closeSession(session);

    const hangUps = [...sockets].map((socket) => once(socket, 'close').catch(() => {}));
    await within(Promise.all(hangUps), HANG_UP_MS);
    for (const socket of sockets) socket.destroy();
  }

  const server = createServer((socket) => {
    socket.once('close', () => sockets.delete(socket));
    sockets.add(socket);
    void serve(socket)
      .catch(() => {})
      .then(() => socket.end());
  });
  // Each connection listens to `stop`, and Node would warn when there are more than ten.
  setMaxListeners(0, stop);
  await once(server.listen(path), 'listening');
  return close;
}
