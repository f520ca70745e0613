import { existsSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { MOST_LISTED } from '../core/gate/changes.ts';
import { gateLayout } from '../core/gate/layout.ts';
import { mention } from '../core/text.ts';
import { refuseInSandbox } from '../server/sandbox.ts';
import { listChanges } from '../server/undo.ts';
import { changeLine, NO_CHANGES } from '../server/undo-text.ts';
import { gateUser, runWithPassword } from './as-administrator.ts';
import { print, type Subcommand } from './subcommand.ts';
import { settingsWith, withQuietSession } from './with-session.ts';

// `sudo39 changes` lists what approved commands and edits have changed, as the gate recorded it for
// undo. With --forget it deletes the saved copies. That option is unrelated to the subcommand
// `sudo39 forget`, which ends cached runners on Windows.

const LIST_IS_CUT = `Only the newest ${MOST_LISTED} changes are listed. For an earlier one, find its id with sudo39 log, and give that id here.`;

const RUN_ID = /^[\w-]{1,40}$/;

/** Runs the gate's program `forget`, which deletes the saved copies. Resolves to its exit code. */
function deleteSavedCopies(user: string): Promise<number> {
  const program = `${gateLayout(user).current}/forget`;
  if (!existsSync(program))
    throw new Error(`${user} has no gate that keeps copies, so there is nothing to forget.`);
  return runWithPassword([program]);
}

/** The newest changes, or the one with this id. An id that is malformed matches none. */
async function findChanges(runId: string | undefined) {
  if (runId !== undefined && !RUN_ID.test(runId)) return [];
  const answer = await withQuietSession(settingsWith(), (session) => listChanges(session, runId));
  if (!Array.isArray(answer)) throw new Error(`${answer.message} ${answer.hint}`);
  return answer;
}

export const command: Subcommand = {
  help: `sudo39 changes [RUN_ID | --forget]

Lists what the commands and edits that you approved have changed, the newest first. With an id, it lists that change's
files, packages and units. sudo39 undo takes one back.

  --forget         delete the saved copies, after an administrator's password
  --user NAME      with --forget: those of this user's gate`,
  failureCode: 1,
  async run(args) {
    const options = { forget: { type: 'boolean' }, user: { type: 'string' } } as const;
    const { values, positionals } = parseArgs({ args, options, allowPositionals: true });
    const [runId] = positionals;
    const isMisused = values.forget
      ? positionals.length > 0
      : positionals.length > 1 || values.user;
    if (isMisused) throw new Error('give one id, or --forget. --user goes only with --forget.');
    if (values.forget) return deleteSavedCopies(gateUser(values.user));

    refuseInSandbox();
    const changes = await findChanges(runId);
    if (runId !== undefined && changes.length === 0)
      throw new Error(`there is no change ${mention(runId)}. sudo39 changes lists them.`);

    for (const change of changes) {
      const details = change.details ? change.details.split('\n') : [];
      print(changeLine(change), ...details.map((line) => `  ${line}`));
    }
    if (changes.length === 0) print(NO_CHANGES);
    if (changes.length >= MOST_LISTED) print(LIST_IS_CUT);
    return 0;
  },
};
