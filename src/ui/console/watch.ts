import { onTerminationSignal } from '../../core/host/signals.ts';
import { orUndefined } from '../../core/problem.ts';
import { deferred } from '../../core/process/waiting.ts';
import { Console } from './console.ts';
import { announceConsole } from './presence.ts';
import { type Screen, say } from './screen.ts';
import { isOnTerminal, readKeys } from './terminal.ts';

// Opens the console, connects it to the keyboard, the clock and signals, and cleans up when it
// closes. `sudo39 approve` and the gate's approver both start it from here.

const TICK_MS = 25;
/** How often the console renews the marker file which tells askers that it is open. */
const RENEW_MS = 2000;

/** Why the console closed: a sentence for the person, which may be empty, or an error. */
type Closing = string | { error: unknown };

/** Resolves when the console has closed. Throws if an answer cannot be recorded. */
export async function watch(screen: Screen): Promise<void> {
  if (!isOnTerminal()) {
    throw new Error('the console works only on a terminal, where a person can read and answer.');
  }
  const presence = announceConsole(screen.directory);
  const closed = deferred<Closing>();
  let isOpen = true;

  function close(why: Closing): void {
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

  const approvalConsole = new Console(screen, close, whileOpen);
  const parent = process.ppid;

  function tick(): void {
    approvalConsole.tick(presence.takeNews());
  }

  /** The process that started the console may be killed without a signal reaching this one. */
  function renewUnlessOrphaned(): void {
    if (process.ppid === parent) presence.renew();
    else close('');
  }

  function onKeys(keys: string | undefined): void {
    if (keys === undefined) close('');
    else approvalConsole.press(keys);
  }

  const timers = [
    setInterval(() => whileOpen(tick), TICK_MS),
    setInterval(() => whileOpen(renewUnlessOrphaned), RENEW_MS),
  ];
  const stopReading = readKeys((keys) => whileOpen(() => onKeys(keys)));
  onTerminationSignal(() => close(''));
  say(screen, 'The sudo39 console is open. Requests wait here for your key, and q closes it.');

  const why = await closed.promise;

  for (const timer of timers) clearInterval(timer);
  // `takeNews` lags by one call, so it takes two to get the last records.
  orUndefined(() => approvalConsole.leave([...presence.takeNews(), ...presence.takeNews()]));
  presence.takeDown();
  orUndefined(stopReading);

  if (typeof why !== 'string') throw why.error;
  say(screen, `${why} The console is closed.`.trim());
}
