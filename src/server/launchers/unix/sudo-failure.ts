import { statSync } from 'node:fs';
import { currentUserName } from '../../../core/host/accounts.ts';
import { readFirstBytes } from '../../../core/host/caller.ts';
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

// Works out whether an exit code of 1 came from sudo or from the command, for sudo.ts. A command
// can print sudo's error messages too. So a message is only a reason to ask sudo further questions,
// which run nothing. The entry point is `readSudoFailure`, at the end.

/** Output in which every line begins with sudo's name. */
const ONLY_SUDO_LINES = /^(sudo(-rs)?: .*(\n|$))+$/;
/** The ways in which a password prompt can fail. */
const PROMPT_FAILURES: ElevationCode[] = ['dismissed', 'authentication_failed', 'prompt_timeout'];

/** sudo's option for the target user. Even root is named, since sudoers may set `runas_default`. */
export function userOption({ user }: Pick<Plan, 'user'>): string[] {
  return ['-u', user];
}

/** The advice for a failure of sudo's. */
function hintFor(
  code: ElevationCode,
  stderr: string,
  { path, user }: Plan,
  desktop: Environment | undefined,
): string {
  const installGate = 'install the gate (`sudo39 install`)';
  const specificHint = explainSudoFailure(stderr)?.hint;
  if (specificHint && NEEDS_TERMINAL.test(stderr))
    return `${specificHint} Or they can ${installGate}, which is exempt.`;
  if (specificHint) return specificHint;

  const tags = ENV_REFUSED.test(stderr) ? 'NOPASSWD:SETENV:' : 'NOPASSWD:';
  const addRule = `add \`${currentUserName()} ALL=(${user}) ${tags} ${escapeForTerminal(path)}\` with visudo.`;
  const faultNote = warnsOfSudoers(stderr)
    ? ' sudo also skips a faulty part of sudoers, which `visudo -c` shows.'
    : '';
  if (code === 'password_required')
    return `Nothing here can ask for the password. The user can ${installGate}, set SUDO39_ASKPASS to a helper such as /usr/bin/ssh-askpass, or ${addRule}${faultNote}`;
  if (code === 'host_refused')
    return `The host's sudoers does not permit this. An administrator can ${installGate}, or ${addRule}${faultNote}`;
  if (code === 'unavailable') return "An administrator must fix what sudo's words name.";
  return PERSON_SAID_NO + (desktop ? missingDesktopHint(desktop) : '');
}

/**
 * What the questions show: the command ran and printed the message, we cannot tell, or sudo
 * refused.
 */
type Finding = 'ran' | 'unknown' | { refusedAs: ElevationCode };

/** A call of sudo that seems to have failed. `code` and `hint` are what its message suggests. */
interface SuspectedFailure extends SudoFailure {
  sudo: string;
  plan: Plan;
  /** The call's stderr, without sudo's warnings. */
  message: string;
  /** Whether sudo had an askpass helper, and so could ask for a password. */
  couldPrompt: boolean;
}

/**
 * Runs sudo without a prompt. A call that could prompt ignored any cached login, so this does too.
 */
function askSudo({ sudo, couldPrompt }: SuspectedFailure, ...args: string[]) {
  return probe(sudo, ['-n', ...(couldPrompt ? ['-k'] : []), ...args]);
}

/** The rules that let the program run without a password. sudo takes no -u for a full listing. */
async function findPasswordlessRules(failure: SuspectedFailure) {
  const { stdout } = await askSudo(failure, '-ll');
  return passwordlessEntries(stdout, failure.plan.path);
}

function isPromptFailure({ code, message }: SuspectedFailure): boolean {
  return PROMPT_FAILURES.includes(code) || ASKPASS_FAILED.test(message);
}

/**
 * The finding when nothing shows that sudo refused. That is still no proof of a start: after
 * permitting a command, sudo may fail to open a log or to execute the file.
 */
function findingWithoutRefusal({ code, message }: SuspectedFailure): Finding {
  const mayBeLateFailure =
    ONLY_SUDO_LINES.test(message) && code === 'unavailable' && !CANNOT_ELEVATE_WORDS.test(message);
  return mayBeLateFailure ? 'unknown' : 'ran';
}

/** The finding when `sudo -l COMMAND` fails too, with this stderr. */
function explainFailedListing(failure: SuspectedFailure, listingStderr: string): Finding {
  const { code, couldPrompt } = failure;
  const listingCode = explainSudoFailure(listingStderr)?.code ?? 'host_refused';
  // sudo refuses whatever the password, so the command cannot have run.
  if (listingCode !== 'password_required')
    return { refusedAs: code === 'password_required' ? listingCode : code };

  // Under sudoers' `listpw`, a listing can need a password where the command needs none.
  if (!couldPrompt) return code === 'password_required' ? { refusedAs: code } : 'unknown';

  // The right password may have been typed, so only a failed prompt or a refusal is surely sudo's.
  if (isPromptFailure(failure) || code === 'host_refused') return { refusedAs: code };
  return findingWithoutRefusal(failure);
}

/** The finding when `sudo -l COMMAND` says that the command is permitted. */
async function explainPermittedCommand(failure: SuspectedFailure): Promise<Finding> {
  const { code, hint, plan, message, couldPrompt } = failure;
  if (ENV_REFUSED.test(message) && Object.keys(plan.env).length > 0) {
    // A rule lets the caller set variables if it has SETENV, or is for ALL commands.
    const rules = await findPasswordlessRules(failure);
    const maySetVariables = rules?.some((rule) => /(?<!!)setenv|Commands:.*\bALL\b/s.test(rule));
    return maySetVariables === false && !couldPrompt ? { refusedAs: code } : 'unknown';
  }
  if (NEEDS_TERMINAL.test(message)) return 'unknown';

  // A listing that needs no password may skip checks of the account that a command undergoes.
  if (code === 'host_refused' && hint)
    return couldPrompt || ONLY_SUDO_LINES.test(message) ? 'unknown' : 'ran';

  const isAboutPassword = couldPrompt ? isPromptFailure(failure) : code === 'password_required';
  if (!isAboutPassword) return findingWithoutRefusal(failure);

  // If `sudo -v` needs no password, neither did the command.
  const validated = await askSudo(failure, '-v', ...userOption(plan));
  if (validated.succeeded) return findingWithoutRefusal(failure);

  const rules = await findPasswordlessRules(failure);
  return rules?.length === 0 ? { refusedAs: code } : 'unknown';
}

/** Asks sudo questions that run nothing, to find out whether the error was really its own. */
async function investigate(failure: SuspectedFailure): Promise<Finding> {
  const { code, plan, message, couldPrompt } = failure;
  const listCommand = ['-l', ...userOption(plan), '--', plan.path, ...plan.args];
  if (LACKS_ASKPASS.test(message)) {
    // A sudo that does not know -A says so again.
    if (!couldPrompt) return 'ran';
    const { stderr } = await askSudo(failure, '-A', ...listCommand);
    return LACKS_ASKPASS.test(stderr) ? { refusedAs: code } : 'ran';
  }

  const listing = await askSudo(failure, ...listCommand);
  if (listing.exitCode === undefined) return 'unknown';
  if (!listing.succeeded) return explainFailedListing(failure, listing.stderr);
  return explainPermittedCommand(failure);
}

/**
 * The outcome for a script whose interpreter does not exist. sudo-rs 0.2.15 sometimes prints
 * nothing when it cannot execute a file, and this is the one cause that we can check.
 */
function missingInterpreter({ path }: Plan): Outcome | undefined {
  const interpreter = /^#![ \t]*(\/[^ \t\n]*)/.exec(`${readFirstBytes(path, 256)}`)?.[1];
  // An interpreter that this user may not look at does not count as missing.
  const isMissing =
    interpreter &&
    orUndefined(() => statSync(interpreter, { throwIfNoEntry: false }) === undefined);
  if (!isMissing) return undefined;
  const message = `Most likely sudo could not execute the file: its #! line names ${mention(interpreter)}, which does not exist.`;
  return lost({ code: 'unavailable', message, hint: 'Install that program, or correct the line.' });
}

/**
 * The outcome if sudo itself failed, or may have. Undefined if the exit was the command's.
 * `desktop` is the environment of sudo's askpass helper, if it had one.
 */
export async function readSudoFailure(
  sudo: string,
  plan: Plan,
  stderr: string,
  desktop?: Environment,
): Promise<Outcome | undefined> {
  const likely = explainSudoFailure(stderr);
  if (likely === undefined) return missingInterpreter(plan);

  const message = withoutWarnings(stderr);
  const couldPrompt = desktop !== undefined;
  const finding = await investigate({ ...likely, sudo, plan, message, couldPrompt });
  if (finding === 'ran') return undefined;

  const code = finding === 'unknown' ? likely.code : finding.refusedAs;
  const problem: Problem = {
    code,
    message: quoteLauncher(message),
    hint: hintFor(code, stderr, plan, desktop),
  };
  const suggestsRule = !likely.hint && (code === 'password_required' || code === 'host_refused');
  const suggestedRuleFor = suggestsRule ? plan.path : undefined;
  if (finding === 'unknown') return { ...probablyFailed('sudo', problem), suggestedRuleFor };

  // Where a person may have been asked, no other launcher is tried.
  const isFinal = desktop && code !== 'unavailable';
  return { status: 'elevation_failed', problem, isFinal, suggestedRuleFor };
}
