import { sha256 } from '../../core/hash.ts';
import { otherUsers } from '../../core/host/other-users.ts';
import { paths } from '../../core/host/paths.ts';
import { isLauncher } from '../../core/policy/candidates.ts';
import type { Policy } from '../../core/policy/policy.ts';
import { type Request, TOOL_NAME } from '../../core/policy/request.ts';
import type { Verdict } from '../../core/policy/verdict.ts';
import { readPolicyText } from '../../core/policy-file/read.ts';
import { orUndefined } from '../../core/problem.ts';
import { escapeForTerminal } from '../../core/text.ts';
import { fitsEveryShell, shellLine } from '../../ui/shell-line.ts';
import { ownCommand } from '../own-command.ts';
import type { Session } from '../session.ts';

// Adds to a denial's hint how the request could be allowed: the `sudo39 allow` line that the user
// can paste, or the tool to use instead.

/** The codes of the denials that a new rule would lift. */
const FIXED_BY_A_RULE = ['not_allowed', 'arguments_not_allowed', 'not_admitted'];
const LONGEST_LINE = 400;

/**
 * The file that the gate's policy was copied from, if it has been edited since. Such an edit has no
 * effect, since the gate reads only its own copy.
 */
function editedSource({ record: { source }, layout }: Session['gate']): string | undefined {
  const textOf = (path: string) => orUndefined(() => readPolicyText(path, otherUsers()));
  const text = source && textOf(source.path);
  const isEdited =
    text !== undefined && sha256(text) !== source?.sha256 && text !== textOf(layout.policy);
  return isEdited ? source?.path : undefined;
}

export function editedSourceNote(gate: Session['gate']): string | undefined {
  const path = editedSource(gate);
  return (
    path &&
    `${escapeForTerminal(path)} has been edited, but the policy in force is ${gate.layout.policy}.`
  );
}

/** The `sudo39 allow` command for exactly this request, if one can safely be offered. */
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

  // `sudo39 allow` cannot express input or variables, and takes no launcher.
  const canBeRule = !(stdin ?? stream ?? env) && !isLauncher({ name: paths.programName(command) });

  // A person will paste the line, so it must read as what it is. The hint sets it in backticks.
  const isReadable =
    line.length <= LONGEST_LINE && escapeForTerminal(line) === line && !line.includes('`');
  return canBeRule && isReadable ? line : undefined;
}

/** Whether the command is an editor, `tee`, or sed or perl with its option to edit in place. */
function writesFiles({ command, args }: Request): boolean {
  const name = paths.programName(command);
  if (name === 'sed' || name === 'perl')
    return args.some((argument) => /^(-[a-zA-Z]*i|--in-place)/.test(argument));
  return /^(tee|nano|pico|n?vim?|emacs|ed|sudoedit|notepad)$/.test(name);
}

/** `serverPolicy` is given when the server's own policy denied, and not the gate's. */
export function withWayToAllow(
  verdict: Verdict,
  request: Request,
  { gate }: Session,
  serverPolicy?: Policy,
): Verdict {
  if (verdict.decision !== 'deny' || verdict.status !== 'denied') return verdict;
  const { problem } = verdict;
  const hints: (string | undefined)[] = [problem.hint];

  if (writesFiles(request) && !problem.hint.includes(TOOL_NAME.edit))
    hints.push(
      `To change a file, use ${TOOL_NAME.edit}: it shows the user a diff, and can be undone.`,
    );

  const ruleWouldHelp = !request.edit && FIXED_BY_A_RULE.includes(problem.code);
  if (ruleWouldHelp && canAddRule(gate, serverPolicy)) {
    const line = allowLine(request, serverPolicy?.file?.path);
    if (line) hints.push(`The user can allow exactly this with \`${line}\`.`);
  }

  if (!serverPolicy) hints.push(gate.howToWiden, editedSourceNote(gate));
  return { ...verdict, problem: { ...problem, hint: hints.filter(Boolean).join(' ') } };
}

/** Whether `sudo39 allow` can change the policy that denied. */
function canAddRule(gate: Session['gate'], serverPolicy: Policy | undefined): boolean {
  // A gate's policy can be changed that way since the revision that also brought the console.
  if (!serverPolicy) return gate.hasConsole;
  return serverPolicy.file !== undefined && !serverPolicy.onDisk;
}
