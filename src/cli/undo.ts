import { parseArgs } from 'node:util';
import { type Request, requestProblem, undoRequest } from '../core/policy/request.ts';
import type { Problem } from '../core/problem.ts';
import { problemLines } from '../server/report.ts';
import { refuseInSandbox } from '../server/sandbox.ts';
import { undo } from '../server/undo.ts';
import { print, printError, type Subcommand } from './subcommand.ts';
import { settingsWith, withSession } from './with-session.ts';

// The command `sudo39 undo`, with which a person takes back a change from a terminal.

/**
 * The gate finds a well-formed undo invalid only when it names no change that can be undone. Its
 * hint then points to an agent's tool, so a person gets one that names the command instead.
 */
function withHintForPerson(problem: Problem, request: Request): Problem {
  const namesNoUsableChange = problem.code === 'invalid_argument' && !requestProblem(request);
  return namesNoUsableChange ? { ...problem, hint: 'sudo39 changes lists the changes.' } : problem;
}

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
    const [runId] = positionals;
    if (runId === undefined || positionals.length > 1)
      throw new Error('name one change by its id, which sudo39 changes lists.');
    refuseInSandbox();

    const isSince = values.since === true;
    const request = undoRequest({ runId, isSince }, { client: 'sudo39-undo' });
    const isQuiet = true;
    const result = await withSession(
      settingsWith(),
      (session, signal) => undo(session, request, { signal, deadline: Infinity }),
      isQuiet,
    );

    const { status, undone = [], left = [], changed, note, error } = result;
    if (undone.length > 0)
      print(
        `Undone: ${undone.join(', ')}`,
        `This ${changed}.`,
        ...left.map((what) => `Not undone: ${what}`),
      );
    const notes = note ? [note] : [];
    printError(...notes, ...problemLines(error && withHintForPerson(error, request)));
    return status === 'undone' ? 0 : 1;
  },
};
