import { fieldLines } from '../core/lines.ts';
import { submit } from '../server/pipeline.ts';
import { problemLines } from '../server/report.ts';
import { refuseInSandbox } from '../server/sandbox.ts';
import type { Session } from '../server/session.ts';
import { follow, TIMED_OUT } from './foreground.ts';
import { REQUEST_HELP, REQUEST_OPTIONS, requestFrom, splitAtCommand } from './request-options.ts';
import type { Subcommand } from './subcommand.ts';
import { printError } from './subcommand.ts';
import { settingsWith, withSession } from './with-session.ts';

const DID_NOT_RUN = 125;

export const command: Subcommand = {
  help: `sudo39 run [OPTIONS] [--] COMMAND [ARGUMENT...]

Runs one command as sudo_run would, and streams its output. Exits with the command's code,
${TIMED_OUT} on timeout, and ${DID_NOT_RUN} when it did not run or its outcome is unknown.
Audit records go to SUDO39_AUDIT_FILE. Without that they go to stderr, or on a terminal to where sudo39 log looks.

${REQUEST_HELP}`,
  takesCommand: true,
  failureCode: DID_NOT_RUN,
  async run(args) {
    const { values, words } = splitAtCommand(args, REQUEST_OPTIONS);
    const request = { ...(await requestFrom(values, words)), client: 'sudo39-run' };
    refuseInSandbox();
    const settings = settingsWith();
    printError(...settings.warnings);
    async function runIn(session: Session, signal: AbortSignal): Promise<number> {
      const { result, exitCode } = await follow(
        await submit(session, request, { signal, deadline: Infinity }),
        signal,
      );
      if (result.status === 'running') process.exit(exitCode);
      const status = result.status === 'exited' ? undefined : result.status;
      printError(...fieldLines({ status, note: result.note }), ...problemLines(result.error));
      return exitCode ?? DID_NOT_RUN;
    }
    return withSession(settings, runIn, process.stderr.isTTY === true);
  },
};
