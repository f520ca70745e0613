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
import type { TextRead } from './own-input.ts';
import type { FromWrap, ToWrap } from './warm-messages.ts';

// `wrap` keeps one session, and so one gate, for the `sudo` calls of all that it started.
// It serves one call at a time, since a slow reader holds up all of a gate's output. Any other call serves itself.

const settingsIn = (env: NodeJS.ProcessEnv) =>
  JSON.stringify(
    Object.entries(env)
      .filter(([name]) => name.startsWith('SUDO39_'))
      .sort(),
  );

/** The call that comes over the socket, once it has proved itself. */
function listenTo(socket: Socket, stop: AbortSignal) {
  let hasAnswered = false;
  function send(message: FromWrap, body?: Buffer): Promise<void> {
    hasAnswered ||= message.type === 'end';
    return new Promise((resolve) => socket.write(encodeFrame(message, body), () => resolve()));
  }
  const [call, text, lostReader] = [
    deferred<CallFacts | undefined>(),
    deferred<TextRead>(),
    deferred(),
  ];
  const [frames, interruption, name] = [
    new FrameReader(),
    new AbortController(),
    randomBytes(7).toString('hex'),
  ];
  function hear(message: ToWrap, bytes: Buffer): void {
    if (message.type === 'call')
      call.resolve(hasSameConfines(message.pid, name) ? message : undefined);
    else if (message.type === 'text') text.resolve({ bytes, isWhole: message.isWhole });
    else if (message.type === 'signal') interruption.abort(message.name);
    else lostReader.resolve();
  }
  socket.on('error', () => {});
  socket.on('data', (chunk) => {
    try {
      for (const { header, body } of frames.read(chunk)) hear(header as ToWrap, body);
    } catch {
      socket.destroy();
    }
  });
  const interrupt = () => interruption.abort(stop.reason);
  stop.addEventListener('abort', interrupt);
  socket.on('close', () => {
    stop.removeEventListener('abort', interrupt);
    call.resolve(undefined);
    // A question outlasts a call that gave up waiting, so that the call can be repeated after a yes.
    if (!hasAnswered) interruption.abort('SIGHUP');
  });
  void send({ type: 'challenge', name });

  const siteOf = (facts: CallFacts): CallSite => ({
    ...facts,
    write(stream, chunk) {
      const written = send({ type: 'output', stream }, chunk);
      return socket.writableNeedDrain ? written : undefined;
    },
    warn: (line) =>
      void send({ type: 'output', stream: 'stderr' }, Buffer.from(`sudo39: ${line}\n`)),
    onLostReader: (action) => void lostReader.promise.then(action),
    readText: (patienceMs) => send({ type: 'read', patienceMs }).then(() => text.promise),
    // A descriptor cannot cross the socket.
    lendInput: () => Promise.reject(new Declined()),
  });
  return {
    send,
    site: call.promise.then((facts) => facts && siteOf(facts)),
    signal: interruption.signal,
  };
}

/** Resolves to the way to end it, once the call under way is over or `stop` has ended that. */
export async function keepGateWarm(path: string, stop: AbortSignal): Promise<() => Promise<void>> {
  const sockets = new Set<Socket>();
  let session: Session | undefined;
  let serving: Promise<unknown> | undefined;

  async function serve(socket: Socket): Promise<void> {
    const { send, signal, site: coming } = listenTo(socket, stop);
    const site = await coming;
    const isLeftRunning = session?.runs.list().some((run) => !run.outcome);
    if (
      !site ||
      serving ||
      isLeftRunning ||
      !server.listening ||
      settingsIn(site.env) !== settingsIn(process.env)
    )
      return;
    void send({ type: 'accepted' });
    const answered = answerAsSudo(site, (use) => {
      session ??= openQuietSession(settingsWith());
      return use(session, signal);
    })
      .then(
        (ending): FromWrap => ({ type: 'end', ...ending }),
        (): FromWrap => ({ type: 'declined' }),
      )
      .then((last) => {
        serving = undefined;
        return send(last);
      });
    serving = answered;
    await answered;
  }

  const server = createServer((socket) => {
    sockets.add(socket.once('close', () => sockets.delete(socket)));
    void serve(socket)
      .catch(() => {})
      .then(() => socket.end());
  });
  // Each caller listens to it.
  setMaxListeners(0, stop);
  await once(server.listen(path), 'listening');
  return async () => {
    server.close();
    const notice = setTimeout(
      printError,
      1000,
      'waiting for a sudo that still runs in the background. Ctrl-C stops it.',
    );
    await within(Promise.resolve(serving), Infinity, stop);
    clearTimeout(notice);
    if (session) await closeSession(session);
    await within(
      Promise.all([...sockets].map((socket) => once(socket, 'close').catch(() => {}))),
      1000,
    );
    for (const socket of sockets) socket.destroy();
  };
}

// `wrap` must be no way out of a sandbox, so it serves only a process that could have started the gate itself.

const LINKS = ['ns/user', 'ns/mnt', 'ns/pid', 'ns/net', 'ns/ipc', 'ns/uts', 'ns/cgroup', 'root'];
const STATUS = /^(Uid|Gid|NoNewPrivs|Seccomp|Seccomp_filters|CapBnd):.*/gm;

function confinesOf(pid: number): string {
  const label = orUndefined(() => readFileSync(`/proc/${pid}/attr/current`, 'utf8'));
  const status = readFileSync(`/proc/${pid}/status`, 'utf8').match(STATUS);
  return JSON.stringify([status, label, LINKS.map((name) => readlinkSync(`/proc/${pid}/${name}`))]);
}

/** Only a process itself can change its name, so `name` proves that the caller is the one that it claims to be. */
function hasSameConfines(pid: number, name: string): boolean {
  const isSame = () =>
    Number.isInteger(pid) &&
    readFileSync(`/proc/${pid}/comm`, 'utf8') === `${name}\n` &&
    confinesOf(pid) === confinesOf(process.pid);
  return orUndefined(isSame) === true;
}
