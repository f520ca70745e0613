import { connect } from 'node:net';
import { orUndefined } from '../../core/problem.ts';
import { encodeFrame, FrameReader } from '../../core/protocol/frames.ts';
import { allWritten, writeInOrder } from './output.ts';
import { describeStdin, readStdinAhead } from './stdin.ts';
import { exitWith, type FromWrap, SIGNALS, type ToWrap } from './warm-messages.ts';

// The side of wrap's `sudo` that hands its call to the running `wrap` over a socket, and relays
// input, output and signals. The other side is warm-gate.ts. This file imports little, since it is
// loaded for every call.

const WRAP_ENDED_NOTICE =
  'sudo39: wrap ended during this call. The command may have run: check its effect before you repeat it.\n';

/**
 * Hands the call to the `wrap` that listens at `path`, and ends this process with the result. If
 * that `wrap` does not take the call, nothing has been asked or run, and `handleLocally` is called.
 */
export function callWrap(path: string, args: string[], handleLocally: () => void): void {
  const socket = connect(path);
  const frames = new FrameReader();
  const send = (message: ToWrap, body?: Buffer) => void socket.write(encodeFrame(message, body));
  let receivedSignal: string | undefined;
  let isAccepted = false;

  function relaySignal(name: string): void {
    receivedSignal = name;
    send({ type: 'signal', name });
  }

  /** Takes the challenge as this process's name, to prove its id to `wrap`, and sends the call. */
  function sendCall(challenge: string): void {
    process.title = challenge;
    const facts = {
      pid: process.pid,
      cwd: orUndefined(() => process.cwd()),
      input: describeStdin(),
    };
    send({ type: 'call', args, env: process.env, umask: process.umask(), ...facts });
  }

  function sendInput(patienceMs: number): void {
    readStdinAhead(patienceMs).then(
      ({ bytes, isWhole }) => send({ type: 'text', isWhole }, isWhole ? bytes : undefined),
      () => send({ type: 'text', isWhole: false }),
    );
  }

  /** The socket is paused until all output is written, so a slow reader slows the command down. */
  function writeOutput(stream: 'stdout' | 'stderr', body: Buffer): void {
    socket.pause();
    const written = writeInOrder(stream, body);
    void written.then((hasReader) => {
      if (!hasReader && stream === 'stdout') send({ type: 'lost_reader' });
      const isLatestWrite = written === allWritten();
      if (isLatestWrite) socket.resume();
    });
  }

  function receive(message: FromWrap, body: Buffer): void {
    switch (message.type) {
      case 'challenge':
        sendCall(message.name);
        break;
      case 'accepted':
        isAccepted = true;
        process.title = 'sudo';
        for (const signal of SIGNALS) process.on(signal, relaySignal);
        break;
      case 'read':
        sendInput(message.patienceMs);
        break;
      case 'output':
        writeOutput(message.stream, body);
        break;
      case 'declined':
        isAccepted = false;
        break;
      default:
        // The message is `end`, so the socket's closing is now no failure.
        socket.removeAllListeners('close');
        void allWritten().then(() => exitWith(message));
    }
  }

  socket.on('error', () => {});
  socket.on('data', (chunk) => {
    for (const { header, body } of frames.read(chunk)) receive(header as FromWrap, body);
  });
  socket.on('close', () => {
    for (const signal of SIGNALS) process.off(signal, relaySignal);
    if (isAccepted) {
      void writeInOrder('stderr', Buffer.from(WRAP_ENDED_NOTICE)).then(() => process.exit(1));
    } else if (receivedSignal) {
      // The signal came just as `wrap` declined the call, and must still end it.
      exitWith({ exitCode: 1, signal: receivedSignal });
    } else {
      handleLocally();
    }
  });
}
