import type { Program } from '../../core/host/path-rules.ts';
import { paths } from '../../core/host/paths.ts';
import { searchedDirectories } from '../../core/host/programs.ts';
import { isLauncher } from '../../core/policy/candidates.ts';
import type { Policy } from '../../core/policy/policy.ts';
import type { Request } from '../../core/policy/request.ts';
import { clip, escapeForTerminal, mention, quote } from '../../core/text.ts';
import { windows } from '../../core/windows/here.ts';
import { didYouMean, quoteList } from '../policy/words.ts';
import type { Occasion, Wording } from './wording.ts';

function namedPrograms({ allowedPrograms, file }: Policy): string[] {
  return [...allowedPrograms, ...(file?.allowAndAskRules.keys() ?? [])];
}

function launcherInCommand({ command, args }: Request): Wording {
  const [program, ...rest] = args;
  const call =
    program &&
    !program.startsWith('-') &&
    `{"command": ${quote(program)}, "arguments": ${quoteList(rest)}}`;
  return {
    message: `${mention(command)} is not allowed, and is not needed: this tool elevates the command itself.`,
    hint: `Leave ${paths.programName(command)} out${call ? `: ${clip(call, 500)}` : ', and set user to run as someone else'}.`,
  };
}

export function noProgram({ policy, request, caller }: Occasion): Wording {
  const { command } = request;
  if (isLauncher({ name: paths.programName(command) })) return launcherInCommand(request);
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

export function unnamedProgram(path: string, { policy, request }: Occasion): Wording {
  const name = paths.programName(path);
  if (isLauncher({ name })) return launcherInCommand(request);
  const names = namedPrograms(policy);
  const howToWiden = policy.isGate
    ? ''
    : ' The user can add a rule to the policy file, or the program to SUDO39_ALLOWED_PROGRAMS.';
  const namesake = names.some((named) => paths.programName(named) === name);
  return {
    message: `program is not allowed: ${mention(path)}${namesake ? ' is not the file that the policy knows by that name' : ''}.`,
    hint: `${names.length > 0 ? `The policy names ${clip(escapeForTerminal(names.join(', ')), 300)}.` : 'The policy allows nothing yet.'}${howToWiden}`,
  };
}

/** For a program that the caller might replace. */
export function remedyFor({ real, remedy }: Pick<Program, 'real' | 'remedy'>): string {
  if (!windows)
    return 'An administrator can move it to a directory that only root can write, or set allow_user_writable = true on a rule for it in a policy file.';
  const otherwise =
    'Otherwise an administrator can move it under Program Files, or set allow_user_writable = true on its rule.';
  return remedy ?? `${windows.howToTrust(paths.syntax.dirname(real))} ${otherwise}`;
}
