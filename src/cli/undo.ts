import { parseArgs } from 'node:util';
import { problemLines } from '../server/report.ts';
import { refuseInSandbox } from '../server/sandbox.ts';
import { undo } from '../server/undo.ts';
import { print, printError, type Subcommand } from './subcommand.ts';
import { settingsWith, withSession } from './with-session.ts';

export const command: Subcommand = {
  help: `sudo39 undo [--since] RUN_ID

Puts back what an approved command or edit changed. Like any request, it waits for your key in the console.
sudo39 changes lists the ids. Exits 1 unless it was undone.

  --since          also undo all later changes, the newest first`,
  failureCode: 1,
  async run(args) {
    const { values, positionals } = parseArgs({
      args,
      options: { since: { type: 'boolean' } },
      allowPositionals: true,
    });
    if (positionals.length !== 1)
      throw new Error('name one change by its id, which sudo39 changes lists.');
    refuseInSandbox();
    const request = {
      args: [...(values.since ? ['--since'] : []), ...positionals],
      client: 'sudo39-undo',
    };
    const {
      status,
      undone = [],
      left = [],
      changed,
      note,
      error,
    } = await withSession(
      settingsWith(),
      (session, signal) => undo(session, request, { signal, deadline: Infinity }),
      true,
    );
    if (undone.length > 0)
      print(
        `Undone: ${undone.join(', ')}`,
        `This ${changed}.`,
        ...left.map((what) => `Not undone: ${what}`),
      );
    printError(
      ...(note ? [note] : []),
      ...problemLines(
        error && {
          ...error,
          hint: error.hint.replace('sudo39_undo with no arguments', 'sudo39 changes'),
        },
      ),
    );
    return status === 'undone' ? 0 : 1;
  },
};
