import { version } from '../../../package.json';
import { messageOf } from '../../core/problem.ts';
import { escapeForTerminal } from '../../core/text.ts';
import { refuseInSandbox } from '../../server/sandbox.ts';
import type { Session } from '../../server/session.ts';
import { settingsWith, withQuietSession } from '../with-session.ts';
import { type CallSite, localCallSite } from './call-site.ts';
import { allWritten } from './output.ts';
import { runCommand, validate } from './sudo-call.ts';
import { purposeOf, readSudoCall } from './sudo-options.ts';
import { type Ending, exitWith } from './warm-messages.ts';

// Answers one call of wrap's `sudo`: prints help, answers a probe, or runs a command. This code
// runs in the `sudo` process itself, or in the `wrap` that serves it over a socket.

const USAGE = `This sudo goes through sudo39's policy. usage: sudo [-nHE] [-i | -s] [-u USER] [-D DIRECTORY] [VAR=value] [--] COMMAND...
       sudo -l [COMMAND...] | -v | -k | -V`;

/**
 * Thrown inside `wrap` for a call that only the `sudo` process itself can handle. Nothing has been
 * asked or run yet.
 */
export class Declined extends Error {}

/** Runs `use` with a session: a new one, or the one that `wrap` keeps for all its calls. */
type InSession = (
  use: (session: Session, signal: AbortSignal) => Promise<Ending>,
) => Promise<Ending>;

/** Resolves to how the `sudo` process is to end. A failure is reported on the caller's stderr. */
export async function answerAsSudo(site: CallSite, inSession: InSession): Promise<Ending> {
  try {
    const call = readSudoCall(site.args, site.env);
    const purpose = purposeOf(call);
    if (purpose === 'nothing') throw new Error('name a command after sudo.');
    if (purpose === 'command' || purpose === 'probe') {
      refuseInSandbox();
      return await inSession((session, signal) =>
        purpose === 'probe'
          ? validate(session, site, call.has('list'))
          : runCommand(session, site, call, signal),
      );
    }

    // `sudo -k` has nothing to do, since no login is cached.
    if (purpose === 'forget') return { exitCode: 0 };

    const text = purpose === 'help' ? USAGE : `sudo39 ${version}, standing in for sudo`;
    await site.write('stdout', Buffer.from(`${text}\n`));
    return { exitCode: 0 };
  } catch (error) {
    if (error instanceof Declined) throw error;
    site.warn(escapeForTerminal(messageOf(error)));
    return { exitCode: 1 };
  }
}

/** Handles the call in this process, with a session of its own, and then exits. */
export async function runAsSudo(args: string[]): Promise<never> {
  const ending = await answerAsSudo(localCallSite(args), (use) =>
    withQuietSession(settingsWith(), use),
  );
  await allWritten();
  exitWith(ending);
}
