import { connect } from 'node:net';
import { orUndefined } from '../../core/problem.ts';
import { encodeFrame, FrameReader } from '../../core/protocol/frames.ts';
import { describeOwnInput, readOwnText } from './own-input.ts';
import { allWritten, writeOwn } from './own-output.ts';
import { endAs, type FromWrap, SIGNALS, type ToWrap } from './warm-messages.ts';

// A `sudo` that hands its call to `wrap`. It loads little, since it starts for every call.

const LOST =
  'sudo39: wrap ended during this call. The command may have run: check its effect before you repeat it.\n';

/** Ends the process with the call's result, or calls `serveItself` if nothing has been asked or run. */
export function callWrap(path: string, args: string[], serveItself: () => void): void {
  const [socket, frames] = [connect(path), new FrameReader()];
  const send = (message: ToWrap, body?: Buffer) => void socket.write(encodeFrame(message, body));
  let interruption: string | undefined;
  let isAccepted = false;

  function relay(name: string): void {
    interruption = name;
    send({ type: 'signal', name });
  }

  function write(stream: 'stdout' | 'stderr', body: Buffer): void {
    socket.pause();
    const written = writeOwn(stream, body);
    void written.then((hasReader) => {
      if (!hasReader && stream === 'stdout') send({ type: 'lost_reader' });
      if (written === allWritten()) socket.resume();
    });
  }

  function handle(message: FromWrap, body: Buffer): void {
    if (message.type === 'challenge') {
      process.title = message.name;
      const facts = {
        pid: process.pid,
        cwd: orUndefined(() => process.cwd()),
        input: describeOwnInput(),
      };
      send({ type: 'call', args, env: process.env, umask: process.umask(), ...facts });
    } else if (message.type === 'accepted') {
      [isAccepted, process.title] = [true, 'sudo'];
      for (const signal of SIGNALS) process.on(signal, relay);
    } else if (message.type === 'read') {
      readOwnText(message.patienceMs).then(
        ({ bytes, isWhole }) => send({ type: 'text', isWhole }, isWhole ? bytes : undefined),
        () => send({ type: 'text', isWhole: false }),
      );
    } else if (message.type === 'output') write(message.stream, body);
    else if (message.type === 'declined') isAccepted = false;
    else {
      socket.removeAllListeners('close');
      void allWritten().then(() => endAs(message));
    }
  }

  socket.on('error', () => {});
  socket.on('data', (chunk) => {
    for (const { header, body } of frames.read(chunk)) handle(header as FromWrap, body);
  });
  socket.on('close', () => {
    for (const signal of SIGNALS) process.off(signal, relay);
    if (isAccepted) void writeOwn('stderr', Buffer.from(LOST)).then(() => process.exit(1));
    // It came just as the call was declined.
    else if (interruption) endAs({ exitCode: 1, signal: interruption });
    else serveItself();
  });
}
