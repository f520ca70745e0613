import { connect } from 'node:net';
import { orUndefined } from '../../core/problem.ts';
import { encodeFrame, FrameReader } from '../../core/protocol/frames.ts';
import { describeOwnInput, readOwnText } from './own-input.ts';
import { endAs, type FromWrap, SIGNALS, type ToWrap } from './warm-messages.ts';

// A `sudo` that hands its call to `wrap`. It loads little, since it starts for every call.

const LOST = 'sudo39: wrap ended during this call. The command may have run: check its effect before you repeat it.\n';

/** Ends the process with the call's result, or calls `serveItself` if nothing has been asked or run. */
export function callWrap(path: string, args: string[], serveItself: () => void): void {
  const [socket, frames] = [connect(path), new FrameReader()];
  const send = (message: ToWrap, body?: Buffer) => void socket.write(encodeFrame(message, body));
  const relay = (name: string) => send({ type: 'signal', name });
  const outputs = new Set<string>();
  let isAccepted = false;

  function write(name: 'stdout' | 'stderr', body: Buffer): void {
    if (!outputs.has(name)) process[name].on('error', () => name === 'stdout' && send({ type: 'lost_reader' }));
    outputs.add(name);
    if (process[name].write(body, () => socket.resume()) === false) socket.pause();
  }

  function handle(message: FromWrap, body: Buffer): void {
    if (message.type === 'challenge') {
      process.title = message.name;
      const facts = { pid: process.pid, cwd: orUndefined(() => process.cwd()), input: describeOwnInput() };
      send({ type: 'call', args, env: process.env, ...facts });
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
    else if (outputs.has('stdout')) process.stdout.write('', () => endAs(message));
    else endAs(message);
    if (message.type === 'end') socket.removeAllListeners('close');
  }

  socket.on('error', () => {});
  socket.on('data', (chunk) => {
    for (const { header, body } of frames.read(chunk)) handle(header as FromWrap, body);
  });
  socket.on('close', () => {
    for (const signal of SIGNALS) process.off(signal, relay);
    if (isAccepted) process.stderr.write(LOST, () => process.exit(1));
    else serveItself();
  });
}
