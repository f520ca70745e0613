import { onSignalToLeave } from '../../core/host/signals.ts';
import { orUndefined } from '../../core/problem.ts';
import { deferred } from '../../core/process/waiting.ts';
import { Console } from './console.ts';
import { putUpSign } from './presence.ts';
import { type Screen, say } from './screen.ts';
import { isOnTerminal, readKeys } from './terminal.ts';

const TICK_MS = 25;
const RENEW_MS = 2000;

/** Resolves when the console has closed. Throws if an answer cannot be recorded. */
export async function watch(desk: Screen): Promise<void> {
  if (!isOnTerminal())
    throw new Error('the console works only on a terminal, where a person can read and answer.');
  const sign = putUpSign(desk.directory);
  const closed = deferred<string | { error: unknown }>();
  let isOpen = true;
  function close(why: string | { error: unknown }): void {
    isOpen = false;
    closed.resolve(why);
  }
  function whileOpen(step: () => void): void {
    try {
      if (isOpen) step();
    } catch (error) {
      close({ error });
    }
  }
  const screen = new Console(desk, close, whileOpen);
  const parent = process.ppid;
  const timers = [
    setInterval(() => whileOpen(() => screen.tick(sign.takeNews())), TICK_MS),
    // Whatever started it may be killed without a signal reaching us.
    setInterval(
      () => whileOpen(() => (process.ppid === parent ? sign.renew() : close(''))),
      RENEW_MS,
    ),
  ];
  const stopReading = readKeys((keys) =>
    whileOpen(() => (keys === undefined ? close('') : screen.press(keys))),
  );
  onSignalToLeave(() => close(''));
  say(desk, 'The sudo39 console is open. Requests wait here for your key, and q closes it.');
  const why = await closed.promise;
  for (const timer of timers) clearInterval(timer);
  orUndefined(() => screen.leave([...sign.takeNews(), ...sign.takeNews()]));
  sign.takeDown();
  orUndefined(stopReading);
  if (typeof why !== 'string') throw why.error;
  say(desk, `${why} The console is closed.`.trim());
}
