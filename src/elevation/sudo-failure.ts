import { ownName } from '../host/accounts.ts';
import type { Environment } from '../host/environment.ts';
import type { Plan } from '../policy/verdict.ts';
import type { Problem } from '../problem.ts';
import type { ElevationCode, Outcome } from '../run/outcome.ts';
import { inert } from '../text.ts';
import { missingDesktopHint } from './desktop.ts';
import { CANNOT_ELEVATE, codeOf, PERSON_SAID_NO, probablyFailed, quoteLauncher, type Wordings } from './launcher.ts';
import { probe } from './probe.ts';
import { passwordlessEntries } from './sudo-listing.ts';

// A command can print sudo's words and exit 1, so the words only prompt questions to sudo that run nothing.

const ENV_REFUSED = /not allowed to set the following environment variables/;

export const CANNOT_ELEVATE_WORDS = /no new privileges|must be owned by uid 0|effective uid is not 0/;
const ONLY_SUDOS_WORDS = /^(sudo(-rs)?: .*(\n|$))+$/;

export const SUDO_WORDINGS: Wordings = [
  [CANNOT_ELEVATE_WORDS, 'unavailable'],
  [/^sudo(-rs)?: unable to run /m, 'unavailable'],
  [/incorrect (password|authentication) attempt|Authentication failed, try again/, 'authentication_failed'],
  [/no password was provided/, 'dismissed'],
  [/a password is required|interactive authentication is required/, 'password_required'],
  [
    /is not allowed to (execute|run sudo)|is not in the sudoers file|may not run sudo|I'm afraid I can't do that/,
    'host_refused',
  ],
  [ENV_REFUSED, 'host_refused'],
  [/you must have a tty/, 'host_refused'],
  [/^sudo(-rs)?: (?!unable to resolve host)/m, 'unavailable'],
];

export function userOption({ user }: Plan): string[] {
  return user === 'root' ? [] : ['-u', user];
}

function hintFor(code: ElevationCode, stderr: string, { path, user }: Plan, desktop: Environment | undefined): string {
  const tags = ENV_REFUSED.test(stderr) ? 'NOPASSWD:SETENV:' : 'NOPASSWD:';
  const sudoers = `add \`${ownName()} ALL=(${user}) ${tags} ${inert(path)}\` with visudo`;
  const gate = 'install the gate (`sudo39 install`)';
  if (code === 'password_required') {
    return `Nothing here can ask for the password. The user can ${gate}, set SUDO39_ASKPASS to a helper such as /usr/bin/ssh-askpass, or ${sudoers}.`;
  }
  if (code === 'host_refused')
    return `The host's sudoers does not permit this. An administrator can ${gate}, or ${sudoers}.`;
  if (code === 'unavailable')
    return CANNOT_ELEVATE_WORDS.test(stderr) ? CANNOT_ELEVATE : "An administrator must mend what sudo's words name.";
  return PERSON_SAID_NO + (desktop ? missingDesktopHint(desktop) : '');
}

type Finding = 'ran' | 'unknown' | { refusedAs: ElevationCode };

async function investigate(
  sudo: string,
  plan: Plan,
  code: ElevationCode,
  stderr: string,
  prompted: boolean,
): Promise<Finding> {
  const listed = await probe(sudo, ['-n', '-l', ...userOption(plan), '--', plan.path, ...plan.args]);
  if (listed.exitCode === undefined) return 'unknown';
  // Leave to run is no proof of a start: sudo may then fail to open a log, or to execute the file.
  const mayBeLateFailure =
    ONLY_SUDOS_WORDS.test(stderr) && code === 'unavailable' && !CANNOT_ELEVATE_WORDS.test(stderr);
  const isPromptFailure = code === 'dismissed' || code === 'authentication_failed';
  if (!listed.succeeded) {
    const cause = codeOf(SUDO_WORDINGS, listed.stderr) ?? 'host_refused';
    if (!prompted || cause !== 'password_required') return { refusedAs: code === 'password_required' ? cause : code };
    // A right password may have been typed, so only a prompt's own ends are sudo's.
    if (isPromptFailure || code === 'host_refused' || /: unable to run /.test(stderr)) return { refusedAs: code };
    return mayBeLateFailure ? 'unknown' : 'ran';
  }
  const passwordless = async () => passwordlessEntries((await probe(sudo, ['-n', '-ll'])).stdout, plan.path);
  if (ENV_REFUSED.test(stderr) && Object.keys(plan.env).length > 0) {
    const maySet = (await passwordless())?.some((entry) => /(?<!!)setenv|Commands:.*\bALL\b/s.test(entry));
    return maySet === false && !prompted ? { refusedAs: code } : 'unknown';
  }
  if (mayBeLateFailure || /you must have a tty/.test(stderr)) return 'unknown';
  if (!(prompted ? isPromptFailure : code === 'password_required')) return 'ran';
  if ((await probe(sudo, ['-n', '-v'])).succeeded) return 'ran';
  return (await passwordless())?.length === 0 ? { refusedAs: code } : 'unknown';
}

/** `desktop` is given when sudo had an askpass helper. */
export async function readSudoFailure(
  sudo: string,
  plan: Plan,
  stderr: string,
  desktop?: Environment,
): Promise<Outcome | undefined> {
  const likely = codeOf(SUDO_WORDINGS, stderr);
  if (likely === undefined) return undefined;
  const finding = await investigate(sudo, plan, likely, stderr, desktop !== undefined);
  if (finding === 'ran') return undefined;
  const code = finding === 'unknown' ? likely : finding.refusedAs;
  const problem: Problem = { code, message: quoteLauncher(stderr), hint: hintFor(code, stderr, plan, desktop) };
  if (finding !== 'unknown') return { status: 'elevation_failed', problem, isFinal: desktop && code !== 'unavailable' };
  return probablyFailed('sudo', problem);
}
