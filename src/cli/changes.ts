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
import { settingsWith, withSession } from './with-session.ts';

const LIST_IS_CUT = `Only the newest ${MOST_LISTED} changes are listed. For an earlier one, find its id with sudo39 log, and give that id here.`;

function forget(user: string): Promise<number> {
  const starter = `${gateLayout(user).current}/forget`;
  if (!existsSync(starter))
    throw new Error(`${user} has no gate that keeps copies, so there is nothing to forget.`);
  return runWithPassword([starter]);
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
    if (positionals.length > (values.forget ? 0 : 1) || (values.user && !values.forget))
      throw new Error('give one id, or --forget. --user goes only with --forget.');
    if (values.forget) return forget(gateUser(values.user));
    refuseInSandbox();
    const isId = runId === undefined || /^[\w-]{1,40}$/.test(runId);
    const changes = isId
      ? await withSession(settingsWith(), (session) => listChanges(session, runId), true)
      : [];
    if (!Array.isArray(changes)) throw new Error(`${changes.message} ${changes.hint}`);
    if (runId !== undefined && changes.length === 0)
      throw new Error(`there is no change ${mention(runId)}. sudo39 changes lists them.`);
    for (const change of changes)
      print(
        changeLine(change),
        ...(change.details ? change.details.split('\n').map((line) => `  ${line}`) : []),
      );
    if (changes.length === 0) print(NO_CHANGES);
    if (changes.length >= MOST_LISTED) print(LIST_IS_CUT);
    return 0;
  },
};
