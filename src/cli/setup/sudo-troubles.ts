import { currentUserName } from '../../core/host/accounts.ts';
import { resolveProgram, systemTool } from '../../core/host/programs.ts';
import type { Policy } from '../../core/policy/policy.ts';
import { passwordlessEntries, sudoListing, taggedEntries } from '../../core/sudo/listing.ts';
import { clip, escapeForTerminal } from '../../core/text.ts';
import { directoryProblem } from '../../server/launchers/unix/sudo-directory.ts';
import type { Session } from '../../server/session.ts';
import { installGateCommand } from './launcher-states.ts';
import type { Trouble } from './trouble.ts';

// The checks that `sudo39 doctor` makes where commands go straight to sudo, with no gate. There,
// the host's sudoers must also permit what the policy allows.

/** A command that the policy may hand to sudo, with all that sudoers could object to. */
interface PossibleCommand {
  path: string;
  user: string;
  cwd: string;
  setsVariables: boolean;
}

/** In a sudoers entry's run-as list: ALL, a %group, a #uid or a +netgroup. It may be any user. */
const MAY_BE_ANY_USER = /^(ALL$|[%#+])/;
/** An entry of `sudo -ll` that allows variables: by `setenv`, or by covering ALL commands. */
const ALLOWS_VARIABLES = /(?<!!)setenv|Commands:.*\bALL\b/s;

/** One command for each installed program that the policy admits, and each user it may run as. */
function possibleCommands({ caller }: Session, policy: Policy): PossibleCommand[] {
  const { allowedPrograms, allowUnsafe, file, serverDirectory } = policy;
  // Where every command is allowed, `sh` stands for them all.
  const fromVariables = [...allowedPrograms, ...(allowUnsafe ? ['sh'] : [])].map((program) => ({
    program,
    user: 'root',
    cwd: serverDirectory,
    setsVariables: false,
  }));
  const fromRules = (file?.rules ?? [])
    .filter(({ effect }) => effect !== 'deny')
    .flatMap(({ program, users, cwd, env }) =>
      (users === 'any' ? ['root'] : users).map((user) => ({
        program,
        user,
        cwd: typeof cwd === 'object' && 'fixed' in cwd ? cwd.fixed : '/',
        setsVariables: Object.keys(env).length > 0,
      })),
    );
  return [...fromVariables, ...fromRules].flatMap((command) => {
    const path = resolveProgram(command.program, caller)?.path;
    return path === undefined ? [] : { ...command, path };
  });
}

/**
 * Whether an entry of `sudo -ll` may cover the command's user and its variables. `setenvEntries`
 * are the entries of `sudo -l` with the tag SETENV, which sudo-rs shows only in that form.
 */
function entryServes(entry: string, command: PossibleCommand, setenvEntries: string[]): boolean {
  // An entry has a line such as `RunAsUsers: root, postgres`.
  const runAsNames = /RunAsUsers: (.*)/.exec(entry)?.[1]?.split(', ') ?? [];
  if (!runAsNames.some((name) => name === command.user || MAY_BE_ANY_USER.test(name))) return false;
  if (!command.setsVariables || ALLOWS_VARIABLES.test(entry)) return true;
  return setenvEntries.some((tagged) => tagged.includes(command.path));
}

/** Finds the allowed commands that sudo would refuse, or would run in another directory. */
export async function sudoTroubles(session: Session, policy: Policy): Promise<Trouble[]> {
  const commands = possibleCommands(session, policy);
  const listing = await sudoListing(currentUserName());
  const setenvEntries = (await taggedEntries(currentUserName())).filter((entry) =>
    /\bSETENV:/.test(entry),
  );

  function needsPassword(command: PossibleCommand): boolean {
    const entries = passwordlessEntries(listing, command.path);
    // Where the listing is unclear, the command gets the benefit of the doubt.
    if (entries === undefined) return false;
    return !entries.some((entry) => entryServes(entry, command, setenvEntries));
  }
  const canAskForPassword = session.settings.askpass !== undefined;
  const refused = canAskForPassword ? [] : commands.filter(needsPassword);

  const sudo = systemTool('sudo') as string;
  const answers = await Promise.all(commands.map((command) => directoryProblem(sudo, command)));
  // An answer is a problem, the word 'unknown' or undefined. Only a problem is reported.
  const wrongDirectory = answers.find((answer) => typeof answer === 'object');

  const troubles: Trouble[] = [];
  if (wrongDirectory) troubles.push({ message: wrongDirectory.message, fix: wrongDirectory.hint });
  if (refused.length > 0) {
    const paths = [...new Set(refused.map(({ path }) => path))];
    const names = clip(escapeForTerminal(paths.join(', ')), 200);
    troubles.push({
      message: `The policy allows commands that sudo will not run without a password: ${names}.`,
      fix: `${installGateCommand()}, or add them to sudoers with NOPASSWD, and with SETENV where a rule has env`,
    });
  }
  return troubles;
}
