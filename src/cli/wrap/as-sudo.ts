import { version } from '../../../package.json';
import { messageOf } from '../../core/problem.ts';
import { escapeForTerminal } from '../../core/text.ts';
import { refuseInSandbox } from '../../server/sandbox.ts';
import type { Session } from '../../server/session.ts';
import { settingsWith, withSession } from '../with-session.ts';
import { type CallSite, ownSite } from './call-site.ts';
import { allWritten } from './own-output.ts';
import { runCommand, validate } from './sudo-call.ts';
import { purposeOf, readSudoCall } from './sudo-options.ts';
import { type Ending, endAs } from './warm-messages.ts';

const USAGE = `This sudo goes through sudo39's policy. usage: sudo [-nHE] [-i | -s] [-u USER] [-D DIRECTORY] [VAR=value] [--] COMMAND...
       sudo -l [COMMAND...] | -v | -k | -V`;

/** The call needs its own process. Nothing has been asked or run. */
export class Declined extends Error {}

type InSession = (
  use: (session: Session, signal: AbortSignal) => Promise<Ending>,
) => Promise<Ending>;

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
    const words = purpose === 'help' ? USAGE : `sudo39 ${version}, standing in for sudo`;
    // There is no login to forget.
    if (purpose !== 'forget') await site.write('stdout', Buffer.from(`${words}\n`));
    return { exitCode: 0 };
  } catch (error) {
    if (error instanceof Declined) throw error;
    site.warn(escapeForTerminal(messageOf(error)));
    return { exitCode: 1 };
  }
}

/** For a `sudo` that serves itself. */
export async function runAsSudo(args: string[]): Promise<never> {
  const ending = await answerAsSudo(ownSite(args), (use) => withSession(settingsWith(), use, true));
  await allWritten();
  endAs(ending);
}
