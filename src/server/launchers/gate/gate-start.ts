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
import { brokenAskpass, passwordOptions } from '../unix/sudo.ts';
import { spawnGate, spawnGateWithInput, takeEarlyGate } from './gate-process.ts';

export const INSTALL_AGAIN = 'An administrator must run `sudo39 install` again.';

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
  // A warning about the gate's own drop-in is the cause.
  const said = stderr.includes(DROP_IN_PREFIX) ? stderr : withoutWarnings(stderr) || stderr;
  const message = `The gate did not start. ${quoteLauncher(said)}`.trim();
  return notElevated(failure.code, message, hintFor(failure, stderr, asksPassword, desktop));
}

async function adoptScriptsGate(
  streams: [Socket, Socket],
  settings: Settings,
  abandon: AbortSignal,
) {
  const link = new RunnerLink(...streams);
  const isUp = (await within(link.hello, settings.promptTimeoutSecs * 1000, abandon)) === PROTOCOL;
  if (isUp) link.open(settings.cacheSecs);
  else link.close();
  return isUp ? link : undefined;
}

export async function startGate(
  layout: GateLayout,
  asksPassword: boolean,
  settings: Settings,
  abandon: AbortSignal,
  stream?: Request['stream'],
): Promise<RunnerLink | Outcome> {
  const ofScript = stream ? undefined : takeEarlyGate();
  const adopted = ofScript && (await adoptScriptsGate(ofScript, settings, abandon));
  if (adopted) return adopted;
  const sudo = systemTool('sudo');
  if (!sudo)
    return notElevated(
      'unavailable',
      'The gate is started through sudo, which is not installed.',
      INSTALL_AGAIN,
    );
  const askpass = asksPassword ? settings.askpass : undefined;
  const broken = askpass === undefined ? undefined : brokenAskpass(askpass);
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
    stderr = (stderr + chunk).slice(-2000);
  });
  const ended = new Promise((resolve) => child.once('close', resolve).once('error', resolve));
  const link = new RunnerLink(child.stdout, child.stdin);
  const spoken = link.hello.then((protocol) => protocol ?? 'left');
  const protocol = await within(spoken, settings.promptTimeoutSecs * 1000, abandon);
  if (protocol === PROTOCOL) {
    link.open(settings.cacheSecs);
    // The link alone keeps us alive, so that a short-lived caller need not wait for the gate to wind down.
    child.unref();
    (child.stderr as Socket).unref();
    return link;
  }
  link.close();
  if (protocol === undefined) {
    // The whole group, so that a dialog goes too.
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
  await within(ended, 2000);
  return startFailure(stderr, asksPassword, askpass === undefined ? undefined : env);
}
