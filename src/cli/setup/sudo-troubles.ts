import { ownName } from '../../core/host/accounts.ts';
import { resolveProgram, systemTool } from '../../core/host/programs.ts';
import type { Policy } from '../../core/policy/policy.ts';
import { passwordlessEntries, sudoListing, taggedEntries } from '../../core/sudo/listing.ts';
import { clip, escapeForTerminal } from '../../core/text.ts';
import { directoryProblem } from '../../server/launchers/unix/sudo-directory.ts';
import type { Session } from '../../server/session.ts';
import { installGate } from './launcher-states.ts';
import { found, type Trouble } from './trouble.ts';

/** What the policy may hand to sudo, as far as sudoers could object to it. */
function commandsOf(
  { caller }: Session,
  { allowedPrograms, allowUnsafe, file, serverDirectory }: Policy,
) {
  const blanket = [...allowedPrograms, ...(allowUnsafe ? ['sh'] : [])].map((program) => ({
    program,
    user: 'root',
    cwd: serverDirectory,
    setsVariables: false,
  }));
  const ruled = (file?.rules ?? [])
    .filter(({ effect }) => effect !== 'deny')
    .flatMap(({ program, users, cwd, env }) =>
      (users === 'any' ? ['root'] : users).map((user) => ({
        program,
        user,
        cwd: typeof cwd === 'object' && 'fixed' in cwd ? cwd.fixed : '/',
        setsVariables: Object.keys(env).length > 0,
      })),
    );
  return [...blanket, ...ruled].flatMap((command) => {
    const path = resolveProgram(command.program, caller)?.path;
    return path === undefined ? [] : { ...command, path };
  });
}

/** For a server that has only sudo: the allowed commands that the host's sudoers would refuse or move. */
export async function sudoTroubles(session: Session, policy: Policy): Promise<Trouble[]> {
  const commands = commandsOf(session, policy);
  const listing = await sudoListing(ownName());
  const withSetenv = (await taggedEntries(ownName())).filter((entry) => /\bSETENV:/.test(entry));
  const refused = commands.filter(({ path, user, setsVariables }) => {
    const serves = (entry: string) =>
      /RunAsUsers: (.*)/
        .exec(entry)?.[1]
        ?.split(', ')
        .some((name) => name === user || /^(ALL$|[%#+])/.test(name)) &&
      (!setsVariables ||
        /(?<!!)setenv|Commands:.*\bALL\b/s.test(entry) ||
        withSetenv.some((tagged) => tagged.includes(path)));
    return (
      session.settings.askpass === undefined &&
      passwordlessEntries(listing, path)?.some(serves) === false
    );
  });
  const sudo = systemTool('sudo') as string;
  const moved = (
    await Promise.all(commands.map((command) => directoryProblem(sudo, command)))
  ).find((problem) => typeof problem === 'object');
  const names = clip(
    escapeForTerminal([...new Set(refused.map(({ path }) => path))].join(', ')),
    200,
  );
  return found(
    moved && { message: moved.message, fix: moved.hint },
    names && {
      message: `The policy allows commands that sudo will not run without a password: ${names}.`,
      fix: `${installGate()}, or add them to sudoers with NOPASSWD, and with SETENV where a rule has env`,
    },
  );
}
