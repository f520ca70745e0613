import { fieldLines } from '../core/lines.ts';
import { submit } from '../server/pipeline.ts';
import { problemLines } from '../server/report.ts';
import { refuseInSandbox } from '../server/sandbox.ts';
import type { Session } from '../server/session.ts';
import { streamToEnd, TIMED_OUT } from './foreground.ts';
import { REQUEST_HELP, REQUEST_OPTIONS, requestFrom, splitAtCommand } from './request-options.ts';
import type { Subcommand } from './subcommand.ts';
import { printError } from './subcommand.ts';
import { settingsWith, withSession } from './with-session.ts';

// `sudo39 run` sends one command through the policy from a terminal or a script, as the MCP tool
// sudo_run does for an agent.

/** The exit code for a failure of sudo39's own, as with env(1) and timeout(1). */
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
      const submitted = await submit(session, request, { signal, deadline: Infinity });
      const { result, exitCode } = await streamToEnd(submitted, signal);
      // The call was interrupted, but the command must finish. This process does not wait for it.
      if (result.status === 'running') process.exit(exitCode);

      const status = result.status === 'exited' ? undefined : result.status;
      printError(...fieldLines({ status, note: result.note }), ...problemLines(result.error));
      return exitCode ?? DID_NOT_RUN;
    }
    const isQuiet = process.stderr.isTTY === true;
    return withSession(settings, runIn, isQuiet);
  },
};
