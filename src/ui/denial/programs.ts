import type { Program } from '../../core/host/path-rules.ts';
import { paths } from '../../core/host/paths.ts';
import { searchedDirectories } from '../../core/host/programs.ts';
import { isLauncher } from '../../core/policy/candidates.ts';
import type { Policy } from '../../core/policy/policy.ts';
import type { Request } from '../../core/policy/request.ts';
import { clip, escapeForTerminal, mention, quote } from '../../core/text.ts';
import { windows } from '../../core/windows/here.ts';
import { didYouMean, quoteList } from '../policy/words.ts';
import type { DenialContext, Wording } from './wording.ts';

// Words the denials that are about a command's program: it does not exist, the policy does not
// name it, or the user could replace it. worded.ts uses them.

/** The programs that the policy allows or asks about. */
function namedPrograms({ allowedPrograms, file }: Policy): string[] {
  return [...allowedPrograms, ...(file?.allowAndAskRules.keys() ?? [])];
}

/** For a command that starts with sudo, doas or the like, which agents add out of habit. */
function needlessLauncher({ command, args }: Request): Wording {
  const message = `${mention(command)} is not allowed, and is not needed: this tool elevates the command itself.`;
  const leaveOut = `Leave ${paths.programName(command)} out`;

  // After an option of the launcher's, such as `-u`, we cannot tell where the real command starts.
  const [program, ...rest] = args;
  if (!program || program.startsWith('-')) {
    return { message, hint: `${leaveOut}, and set user to run as someone else.` };
  }
  const call = `{"command": ${quote(program)}, "arguments": ${quoteList(rest)}}`;
  return { message, hint: `${leaveOut}: ${clip(call, 500)}.` };
}

/** For a program that cannot be found. */
export function noProgram({ policy, request, caller }: DenialContext): Wording {
  const { command } = request;
  if (isLauncher({ name: paths.programName(command) })) return needlessLauncher(request);

  const where = paths.syntax.isAbsolute(command)
    ? ''
    : ` in ${escapeForTerminal(searchedDirectories(caller).join(', '))}`;
  const others = namedPrograms(policy).filter((name) => name !== command);
  return {
    message: `There is no program ${mention(command)}${where}.`,
    hint:
      windows?.whereElse(command) ||
      `Check that it is installed. A program elsewhere is called, and allowed, by its absolute path.${didYouMean(command, others)}`,
  };
}

/** For a program that exists at `path`, but that the policy does not name. */
export function unnamedProgram(path: string, { policy, request }: DenialContext): Wording {
  const name = paths.programName(path);
  if (isLauncher({ name })) return needlessLauncher(request);

  const names = namedPrograms(policy);
  const hasNamesake = names.some((named) => paths.programName(named) === name);
  const namesakeNote = hasNamesake ? ' is not the file that the policy knows by that name' : '';
  const whatIsAllowed =
    names.length > 0
      ? `The policy names ${clip(escapeForTerminal(names.join(', ')), 300)}.`
      : 'The policy allows nothing yet.';
  const howToWiden = policy.isGate
    ? ''
    : ' The user can add a rule to the policy file, or the program to SUDO39_ALLOWED_PROGRAMS.';
  return {
    message: `program is not allowed: ${mention(path)}${namesakeNote}.`,
    hint: `${whatIsAllowed}${howToWiden}`,
  };
}

/** The hint for a program that is refused because the user could replace it. */
export function remedyFor({ real, remedy }: Pick<Program, 'real' | 'remedy'>): string {
  // `windows` holds the code for Windows, and is undefined on every other system.
  if (!windows) {
    return 'An administrator can move it to a directory that only root can write, or set allow_user_writable = true on a rule for it in a policy file.';
  }
  const otherwise =
    'Otherwise an administrator can move it under Program Files, or set allow_user_writable = true on its rule.';
  return remedy ?? `${windows.howToTrust(paths.syntax.dirname(real))} ${otherwise}`;
}
