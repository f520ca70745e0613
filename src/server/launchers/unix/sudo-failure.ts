import { statSync } from 'node:fs';
import { ownName } from '../../../core/host/accounts.ts';
import { readStart } from '../../../core/host/caller.ts';
import type { Environment } from '../../../core/host/environment.ts';
import { quoteLauncher } from '../../../core/lines.ts';
import type { Plan } from '../../../core/policy/verdict.ts';
import { orUndefined, type Problem } from '../../../core/problem.ts';
import type { ElevationCode, Outcome } from '../../../core/process/outcome.ts';
import { lost } from '../../../core/process/outcome.ts';
import { probe } from '../../../core/process/probe.ts';
import { passwordlessEntries } from '../../../core/sudo/listing.ts';
import {
  ASKPASS_FAILED,
  CANNOT_ELEVATE_WORDS,
  ENV_REFUSED,
  explainSudoFailure,
  LACKS_ASKPASS,
  NEEDS_TERMINAL,
  type SudoFailure,
  warnsOfSudoers,
  withoutWarnings,
} from '../../../core/sudo/wordings.ts';
import { escapeForTerminal, mention } from '../../../core/text.ts';
import { PERSON_SAID_NO, probablyFailed } from '../launcher.ts';
import { missingDesktopHint } from './desktop.ts';

// A command can print sudo's words and exit 1, so the words only prompt questions to sudo that run nothing.

const ONLY_SUDOS_WORDS = /^(sudo(-rs)?: .*(\n|$))+$/;
const PROMPT_ENDS: ElevationCode[] = ['dismissed', 'authentication_failed', 'prompt_timeout'];

/** Root is named too, since sudoers may set `runas_default`. */
export function userOption({ user }: Pick<Plan, 'user'>): string[] {
  return ['-u', user];
}

function hintFor(
  code: ElevationCode,
  stderr: string,
  { path, user }: Plan,
  desktop: Environment | undefined,
): string {
  const gate = 'install the gate (`sudo39 install`)';
  const known = explainSudoFailure(stderr)?.hint;
  if (known)
    return NEEDS_TERMINAL.test(stderr) ? `${known} Or they can ${gate}, which is exempt.` : known;
  const tags = ENV_REFUSED.test(stderr) ? 'NOPASSWD:SETENV:' : 'NOPASSWD:';
  const sudoers = `add \`${ownName()} ALL=(${user}) ${tags} ${escapeForTerminal(path)}\` with visudo.`;
  const skipped = warnsOfSudoers(stderr)
    ? ' sudo also skips a faulty part of sudoers, which `visudo -c` shows.'
    : '';
  if (code === 'password_required') {
    return `Nothing here can ask for the password. The user can ${gate}, set SUDO39_ASKPASS to a helper such as /usr/bin/ssh-askpass, or ${sudoers}${skipped}`;
  }
  if (code === 'host_refused')
    return `The host's sudoers does not permit this. An administrator can ${gate}, or ${sudoers}${skipped}`;
  if (code === 'unavailable') return "An administrator must fix what sudo's words name.";
  return PERSON_SAID_NO + (desktop ? missingDesktopHint(desktop) : '');
}

type Finding = 'ran' | 'unknown' | { refusedAs: ElevationCode };

async function investigate(
  sudo: string,
  plan: Plan,
  { code, hint }: SudoFailure,
  said: string,
  prompted: boolean,
): Promise<Finding> {
  // A call that prompts ignores the user's own login, so these questions must too.
  const ask = (...args: string[]) => probe(sudo, ['-n', ...(prompted ? ['-k'] : []), ...args]);
  const listCommand = ['-l', ...userOption(plan), '--', plan.path, ...plan.args];
  if (LACKS_ASKPASS.test(said)) {
    return prompted && LACKS_ASKPASS.test((await ask('-A', ...listCommand)).stderr)
      ? { refusedAs: code }
      : 'ran';
  }
  const listed = await ask(...listCommand);
  if (listed.exitCode === undefined) return 'unknown';
  // Leave to run is no proof of a start: sudo may then fail to open a log, or to execute the file.
  const mayBeLateFailure =
    ONLY_SUDOS_WORDS.test(said) && code === 'unavailable' && !CANNOT_ELEVATE_WORDS.test(said);
  const isPromptFailure = PROMPT_ENDS.includes(code) || ASKPASS_FAILED.test(said);
  if (!listed.succeeded) {
    const cause = explainSudoFailure(listed.stderr)?.code ?? 'host_refused';
    if (cause !== 'password_required')
      return { refusedAs: code === 'password_required' ? cause : code };
    // Under `listpw`, a listing can need a password where the command needs none.
    if (!prompted) return code === cause ? { refusedAs: code } : 'unknown';
    // A right password may have been typed, so only a prompt's own ends are sudo's.
    if (isPromptFailure || code === 'host_refused') return { refusedAs: code };
    return mayBeLateFailure ? 'unknown' : 'ran';
  }
  // sudo takes no -u for a listing of every command.
  const passwordless = async () => passwordlessEntries((await ask('-ll')).stdout, plan.path);
  if (ENV_REFUSED.test(said) && Object.keys(plan.env).length > 0) {
    const maySet = (await passwordless())?.some((entry) =>
      /(?<!!)setenv|Commands:.*\bALL\b/s.test(entry),
    );
    return maySet === false && !prompted ? { refusedAs: code } : 'unknown';
  }
  if (NEEDS_TERMINAL.test(said)) return 'unknown';
  // A listing that needs no password may skip checks of the account that a command undergoes.
  if (code === 'host_refused' && hint)
    return prompted || ONLY_SUDOS_WORDS.test(said) ? 'unknown' : 'ran';
  const isAboutPassword = prompted ? isPromptFailure : code === 'password_required';
  if (!isAboutPassword || (await ask('-v', ...userOption(plan))).succeeded)
    return mayBeLateFailure ? 'unknown' : 'ran';
  return (await passwordless())?.length === 0 ? { refusedAs: code } : 'unknown';
}

/** sudo-rs 0.2.15 now and then says nothing when it cannot execute a file. This is the cause that we can see. */
function missingInterpreter({ path }: Plan): Outcome | undefined {
  const interpreter = /^#![ \t]*(\/[^ \t\n]*)/.exec(`${readStart(path, 256)}`)?.[1];
  // One that this user may not look at could well be there.
  const isMissing =
    interpreter &&
    orUndefined(() => statSync(interpreter, { throwIfNoEntry: false }) === undefined);
  if (!isMissing) return undefined;
  const message = `Most likely sudo could not execute the file: its #! line names ${mention(interpreter)}, which does not exist.`;
  return lost({ code: 'unavailable', message, hint: 'Install that program, or correct the line.' });
}

/** `desktop` is given when sudo had an askpass helper. */
export async function readSudoFailure(
  sudo: string,
  plan: Plan,
  stderr: string,
  desktop?: Environment,
): Promise<Outcome | undefined> {
  const likely = explainSudoFailure(stderr);
  if (likely === undefined) return missingInterpreter(plan);
  const said = withoutWarnings(stderr);
  const finding = await investigate(sudo, plan, likely, said, desktop !== undefined);
  if (finding === 'ran') return undefined;
  const code = finding === 'unknown' ? likely.code : finding.refusedAs;
  const problem: Problem = {
    code,
    message: quoteLauncher(said),
    hint: hintFor(code, stderr, plan, desktop),
  };
  if (finding !== 'unknown')
    return { status: 'elevation_failed', problem, isFinal: desktop && code !== 'unavailable' };
  return probablyFailed('sudo', problem);
}
