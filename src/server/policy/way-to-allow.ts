import { sha256 } from '../../core/hash.ts';
import { otherUsers } from '../../core/host/other-users.ts';
import { paths } from '../../core/host/paths.ts';
import { isLauncher } from '../../core/policy/candidates.ts';
import type { Policy } from '../../core/policy/policy.ts';
import type { Request } from '../../core/policy/request.ts';
import { EDIT } from '../../core/policy/request.ts';
import type { Verdict } from '../../core/policy/verdict.ts';
import { readPolicyText } from '../../core/policy-file/read.ts';
import { orUndefined } from '../../core/problem.ts';
import { escapeForTerminal } from '../../core/text.ts';
import { fitsEveryShell, shellLine } from '../../ui/shell-line.ts';
import { ownCommand } from '../own-command.ts';
import type { Session } from '../session.ts';

// What a denial tells the agent about changing the policy.

const FIXED_BY_A_RULE = ['not_allowed', 'arguments_not_allowed', 'not_admitted'];
const LONGEST_LINE = 400;

/** The file that the gate's policy was copied from, if that has been edited since, in vain. */
function editedSource({ record: { source }, layout }: Session['gate']): string | undefined {
  const textOf = (path: string) => orUndefined(() => readPolicyText(path, otherUsers()));
  const text = source && textOf(source.path);
  return text !== undefined && sha256(text) !== source?.sha256 && text !== textOf(layout.policy)
    ? source?.path
    : undefined;
}

export function editedSourceNote(gate: Session['gate']): string | undefined {
  const path = editedSource(gate);
  return (
    path &&
    `${escapeForTerminal(path)} has been edited, but the policy in force is ${gate.layout.policy}.`
  );
}

function allowLine(
  { command, args, user, cwd, stdin, stream, env, timeoutSecs }: Request,
  file: string | undefined,
): string | undefined {
  const options = Object.entries({ policy: file, user, cwd, timeout: timeoutSecs }).flatMap(
    ([name, value]) => (value === undefined ? [] : [`--${name}`, `${value}`]),
  );
  const words = ['allow', ...options, '--', command, ...args];
  // Pasted into the wrong shell, the agent's text could run as a command.
  if (!words.every(fitsEveryShell)) return undefined;
  const line = `${ownCommand()} ${shellLine(words)}`;
  // It is for pasting, so it must read as what it is.
  const isFit =
    !(stdin ?? stream ?? env) &&
    !isLauncher({ name: paths.programName(command) }) &&
    line.length <= LONGEST_LINE &&
    escapeForTerminal(line) === line;
  return isFit && !line.includes('`') ? line : undefined;
}

function writesFiles({ command, args }: Request): boolean {
  const name = paths.programName(command);
  if (name === 'sed' || name === 'perl')
    return args.some((argument) => /^(-[a-zA-Z]*i|--in-place)/.test(argument));
  return /^(tee|nano|pico|n?vim?|emacs|ed|sudoedit|notepad)$/.test(name);
}

/** `own` is given when the server's own policy denied, and not the gate's. */
export function withWayToAllow(
  verdict: Verdict,
  request: Request,
  { gate }: Session,
  own?: Policy,
): Verdict {
  if (verdict.decision !== 'deny' || verdict.status !== 'denied') return verdict;
  const { problem } = verdict;
  const canAdd =
    !request.edit &&
    FIXED_BY_A_RULE.includes(problem.code) &&
    (own ? own.file && !own.onDisk : gate.hasConsole);
  const line = canAdd ? allowLine(request, own?.file?.path) : undefined;
  const hints = [
    problem.hint,
    writesFiles(request) &&
      !problem.hint.includes(EDIT) &&
      `To change a file, use ${EDIT}: it shows the user a diff, and can be undone.`,
    line && `The user can allow exactly this with \`${line}\`.`,
    ...(own ? [] : [gate.howToWiden, editedSourceNote(gate)]),
  ];
  return { ...verdict, problem: { ...problem, hint: hints.filter(Boolean).join(' ') } };
}
