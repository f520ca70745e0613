import type { Socket } from 'node:net';
import { DROP_IN_PREFIX, type GateLayout } from '../../../core/gate/layout.ts';
import type { Environment } from '../../../core/host/environment.ts';
import { systemTool } from '../../../core/host/programs.ts';
import { quoteLauncher } from '../../../core/lines.ts';
import type { Request } from '../../../core/policy/request.ts';
import { orUndefined } from '../../../core/problem.ts';
import { notElevated, type Outcome } from '../../../core/process/outcome.ts';
import { within } from '../../../core/process/waiting.ts';
import { PROTOCOL } from '../../../core/protocol/frames.ts';
import {
  explainSudoFailure,
  NEEDS_TERMINAL,
  type SudoFailure,
  withoutWarnings,
} from '../../../core/sudo/wordings.ts';
import type { Settings } from '../../settings/settings.ts';
import { PERSON_SAID_NO, promptTimedOut } from '../launcher.ts';
import { RunnerLink } from '../runner-link.ts';
import { missingDesktopHint } from '../unix/desktop.ts';
import { askpassFailure, passwordOptions } from '../unix/sudo.ts';
import { spawnGate, spawnGateWithInput, takeEarlyGate } from './gate-process.ts';

// Starts the gate, which is the part of sudo39 that runs as root, and waits for its greeting. The
// result is a link to it, or a failure with advice. gate-client.ts calls `startGate`, at the end.

export const INSTALL_AGAIN = 'An administrator must run `sudo39 install` again.';

/** How much of the end of sudo's stderr is kept for an error message. */
const KEPT_STDERR_LENGTH = 2000;
/** How long to wait for the rest of stderr, once a gate has left without a greeting. */
const EXIT_WAIT_MS = 2000;

/**
 * The advice for a gate that sudo did not start. `desktop` is the askpass helper's environment, if
 * there was one.
 */
function hintFor(
  { code, hint }: SudoFailure,
  stderr: string,
  asksPassword: boolean,
  desktop?: Environment,
): string {
  if (NEEDS_TERMINAL.test(stderr))
    return `sudoers sets \`requiretty\`, and this gate is not exempt. ${INSTALL_AGAIN}`;
  if (hint) return hint;
  if (code === 'dismissed' || code === 'authentication_failed')
    return PERSON_SAID_NO + (desktop ? missingDesktopHint(desktop) : '');
  return code === 'password_required' && asksPassword
    ? 'This gate was installed with --ask-password: set SUDO39_ASKPASS to a helper that can ask.'
    : INSTALL_AGAIN;
}

function startFailure(stderr: string, asksPassword: boolean, desktop?: Environment): Outcome {
  const failure = explainSudoFailure(stderr) ?? { code: 'unavailable' };
  // Leave out sudo's warnings, unless one names the gate's file in sudoers.d: that is the cause.
  const said = stderr.includes(DROP_IN_PREFIX) ? stderr : withoutWarnings(stderr) || stderr;
  const message = `The gate did not start. ${quoteLauncher(said)}`.trim();
  return notElevated(failure.code, message, hintFor(failure, stderr, asksPassword, desktop));
}

/**
 * Connects to a gate that the `sudo` script of `sudo39 wrap` has started. Undefined if it does not
 * greet us in our protocol.
 */
async function adoptEarlyGate(
  streams: [Socket, Socket],
  settings: Settings,
  abandon: AbortSignal,
): Promise<RunnerLink | undefined> {
  const link = new RunnerLink(...streams);
  const protocol = await within(link.hello, settings.promptTimeoutSecs * 1000, abandon);
  if (protocol !== PROTOCOL) {
    link.close();
    return undefined;
  }
  link.open(settings.cacheSecs);
  return link;
}

/**
 * Returns a link to a running gate, or the outcome that says why there is none. `abandon` ends the
 * wait. With a `stream`, the gate gets it as stdin and serves one command.
 */
export async function startGate(
  layout: GateLayout,
  asksPassword: boolean,
  settings: Settings,
  abandon: AbortSignal,
  stream?: Request['stream'],
): Promise<RunnerLink | Outcome> {
  const earlyStreams = stream ? undefined : takeEarlyGate();
  const adopted = earlyStreams && (await adoptEarlyGate(earlyStreams, settings, abandon));
  if (adopted) return adopted;

  const sudo = systemTool('sudo');
  if (!sudo)
    return notElevated(
      'unavailable',
      'The gate is started through sudo, which is not installed.',
      INSTALL_AGAIN,
    );
  const askpass = asksPassword ? settings.askpass : undefined;
  const broken = askpass === undefined ? undefined : askpassFailure(askpass);
  if (broken) return broken;

  const { options, env } = passwordOptions(
    askpass,
    `sudo39: an AI agent asks to start the gate, which runs what ${layout.policy} allows.`,
  );
  const child = stream
    ? spawnGateWithInput(stream.descriptor, sudo, layout, options, env)
    : spawnGate(sudo, layout, options, env);
  let stderr = '';
  child.stderr.on('data', (chunk) => {
    stderr = (stderr + chunk).slice(-KEPT_STDERR_LENGTH);
  });
  const ended = new Promise((resolve) => child.once('close', resolve).once('error', resolve));

  const link = new RunnerLink(child.stdout, child.stdin);
  const greeting = link.hello.then((protocol) => protocol ?? 'left');
  // The gate's protocol number, 'left' if it ended without a greeting, or undefined if we gave up.
  const protocol = await within(greeting, settings.promptTimeoutSecs * 1000, abandon);
  if (protocol === PROTOCOL) {
    link.open(settings.cacheSecs);
    // Only the link keeps this process alive, so a short-lived caller need not wait for the gate's
    // exit.
    child.unref();
    (child.stderr as Socket).unref();
    return link;
  }
  link.close();
  if (protocol === undefined) {
    // Signal the whole process group, so that a password dialog closes too.
    orUndefined(() => process.kill(-(child.pid as number)));
    return promptTimedOut('the gate', settings);
  }
  if (protocol !== 'left') {
    return notElevated(
      'unavailable',
      `The installed gate speaks protocol ${Number(protocol)}, and this server speaks ${PROTOCOL}.`,
      INSTALL_AGAIN,
    );
  }
  await within(ended, EXIT_WAIT_MS);
  return startFailure(stderr, asksPassword, askpass === undefined ? undefined : env);
}
