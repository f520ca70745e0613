import { resolve } from 'node:path';
import { findAccount } from '../../core/host/accounts.ts';
import type { Request } from '../../core/policy/request.ts';
import type { Plan, Verdict } from '../../core/policy/verdict.ts';
import { within } from '../../core/process/waiting.ts';
import { escapeForTerminal, mention } from '../../core/text.ts';
import type { CallContext } from '../../server/approval/call-context.ts';
import { dryRun } from '../../server/authorize.ts';
import { submit } from '../../server/pipeline.ts';
import { gateStandsAlone } from '../../server/policy/under-gate.ts';
import { gateLines, gatePolicy } from '../../server/report.ts';
import type { Session } from '../../server/session.ts';
import { readSeconds } from '../../server/settings/readers.ts';
import { describePolicy } from '../../ui/policy/describe.ts';
import { exitCodeForSignal, streamToEnd } from '../foreground.ts';
import { describeCallingScript } from './ancestors.ts';
import type { CallSite } from './call-site.ts';
import { chooseInput } from './choose-input.ts';
import { findRelativePath } from './relative-paths.ts';
import { shellCallOf } from './shell-call.ts';
import type { SudoCall } from './sudo-options.ts';
import { describeProblem } from './sudo-problem.ts';
import { checkUmask } from './umask.ts';
import type { Ending } from './warm-messages.ts';
import { findParentWrap, warnOnce } from './wrap-directory.ts';

// Serves one call of the `sudo` that `sudo39 wrap` puts on the PATH. It turns sudo's command line
// (`SudoCall`) into a request, and submits that as any tool would, with only the user's rights.
// `CallSite` stands for the calling process: its directory, variables and streams.

/**
 * Variables that are left out of the request. Scripts set them out of habit, and a question about
 * each would be noise.
 */
const HARMLESS_VARIABLE = /^(LANG|LANGUAGE|LC_[A-Z]+|(SYSTEMD_)?PAGER|DEBIAN_FRONTEND)$/;

/** A request, with the verdict of its dry run. */
interface CheckedRequest {
  request: Request;
  verdict: Verdict;
}

/** The variables to which the command line gives a value. */
function assignedVariables({ variables }: SudoCall): (readonly [name: string, value: string])[] {
  return [...variables].flatMap(([name, value]) =>
    value === undefined ? [] : [[name, value] as const],
  );
}

/** The account that `-u` names. sudo also takes a user id there, as `#1000`. */
function targetUser(given: string | undefined): string | undefined {
  const uid = /^#(\d+)$/.exec(given ?? '')?.[1];
  if (uid === undefined) return given;
  return findAccount(Number(uid))?.name ?? given;
}

/** The request as it was typed. `directory` is the caller's, or the one that `-D` names. */
function typedRequest(call: SudoCall, site: CallSite, directory: string): Request {
  const [command = '', ...args] = call.words;
  const timeout = call.given['command-timeout'];
  const variables = assignedVariables(call).filter(([name]) => !HARMLESS_VARIABLE.test(name));
  return {
    command: command.includes('/') ? resolve(directory, command) : command,
    args,
    user: targetUser(call.given.user),
    cwd: call.has('chdir') ? directory : undefined,
    env: variables.length > 0 ? Object.fromEntries(variables) : undefined,
    timeoutSecs: timeout === undefined ? undefined : readSeconds(1)(timeout),
    reason: describeCallingScript(site.pid),
    mode: 'auto',
    client: 'sudo',
  };
}

/**
 * Chooses where the command runs. As with sudo, that is the caller's directory, unless a rule has a
 * directory of its own and the command names nothing relative. The verdict ignores the variables.
 */
async function chooseDirectory(
  session: Session,
  { env, ...request }: Request,
  directory: string,
): Promise<{ cwd?: string; verdict: Verdict }> {
  // First try with no directory. Only `not_admitted` may be for the lack of one.
  const withoutCwd = await dryRun(session, request);
  if (withoutCwd.decision === 'deny' && withoutCwd.problem.code !== 'not_admitted')
    return { verdict: withoutCwd };

  // A rule's own directory serves if the command names nothing relative. A command that only a
  // catch-all admits has no rule with a directory, so it goes on to try the caller's.
  let relativePath: string | undefined;
  if (withoutCwd.decision !== 'deny' && !withoutCwd.plan.isCatchAll) {
    const { plan } = withoutCwd;
    if (plan.cwd !== directory)
      relativePath = findRelativePath({ ...request, env }, plan, directory);
    if (relativePath === undefined) return { verdict: withoutCwd };
  }

  const verdict = await dryRun(session, { ...request, cwd: directory });
  if (verdict.decision !== 'deny' || relativePath === undefined) return { cwd: directory, verdict };

  // A rule admits the command, but only in another directory.
  const hint = `${mention(relativePath)} would be read against that directory, so give paths in full. ${verdict.problem.hint}`;
  return { cwd: directory, verdict: { ...verdict, problem: { ...verdict.problem, hint } } };
}

/** Builds the request that the command line stands for, and dry-runs it. */
async function buildRequest(
  session: Session,
  site: CallSite,
  call: SudoCall,
): Promise<CheckedRequest> {
  if (site.cwd === undefined && !call.given.chdir?.startsWith('/'))
    warnOnce(site, 'the current directory is gone, so / is used.');
  const directory = resolve(site.cwd ?? '/', call.given.chdir ?? '.');
  const typed = typedRequest(call, site, directory);

  // With -i or -s the command runs in a shell. That must not hide it from a deny rule.
  const inShell = shellCallOf(call, typed.user, site.env, session.gate.isInstalled());
  if (inShell) {
    const [command = '', ...args] = inShell.inner;
    const inner = { ...typed, command, args };
    const verdict = await dryRun(session, inner);
    if (verdict.decision === 'deny' && verdict.problem.code === 'denied_by_rule')
      return { request: inner, verdict };
  }

  const request = { ...typed, ...inShell?.request, cwd: typed.cwd ?? inShell?.request.cwd };
  if (request.cwd !== undefined) return { request, verdict: await dryRun(session, request) };

  const { cwd, verdict } = await chooseDirectory(session, request, directory);
  const withCwd = { ...request, cwd };
  // `chooseDirectory` judged the request without its variables, which may change the verdict.
  const mustCheckVariables = request.env && verdict.decision !== 'deny';
  return {
    request: withCwd,
    verdict: mustCheckVariables ? await dryRun(session, withCwd) : verdict,
  };
}

/** Whether the policy would take the request if it had `input`, and under the same rule. */
async function admitsInput(
  session: Session,
  { request, verdict }: CheckedRequest,
  input: Partial<Request>,
): Promise<'yes' | 'by another rule' | 'no'> {
  const withInput = await dryRun(session, { ...request, ...input });
  if (withInput.decision === 'deny') return 'no';
  const isSameRule =
    verdict.decision === withInput.decision && verdict.plan.rule === withInput.plan.rule;
  return isSameRule ? 'yes' : 'by another rule';
}

/** Warns of the variables that the caller meant the command to have, and that it will not get. */
function warnOfDroppedVariables(site: CallSite, call: SudoCall, { env }: Plan): void {
  const dropped = assignedVariables(call)
    .filter(([name, value]) => env[name] !== value)
    .map(([name]) => name);
  if (call.has('preserve-env')) dropped.push('your environment (-E)');

  const names = dropped.join(', ');
  if (names)
    warnOnce(site, `not passed on, since only a rule sets these: ${escapeForTerminal(names)}`);
}

/**
 * How this call waits for a person. A script cannot repeat it, so it says how to approve, and
 * waits.
 */
function callContextFor(
  session: Session,
  site: CallSite,
  call: SudoCall,
  signal: AbortSignal,
): CallContext {
  // -n means not to wait. But Ansible passes -S with -n, and its command differs each time, so only
  // an answer during the call is of any use to it. That pair waits, though only for an open
  // console.
  const isNonInteractive = call.has('non-interactive');
  const seconds = isNonInteractive && !call.has('stdin') ? 0 : session.settings.promptTimeoutSecs;

  let announcedId: string | undefined;
  function announce(approvalId: string, answerCommand: string): void {
    if (approvalId !== announcedId)
      site.warn(
        `this needs your approval. In a terminal of your own, run: ${answerCommand} (waiting up to ${seconds} s)`,
      );
    announcedId = approvalId;
  }

  return {
    signal,
    deadline: performance.now() + seconds * 1000,
    asker: findParentWrap(site)?.pid,
    onWaitForTerminal: isNonInteractive ? undefined : announce,
  };
}

const printLines = (site: CallSite, ...lines: string[]) =>
  site.write('stdout', Buffer.from(`${lines.join('\n')}\n`));

/** The ending of a call that a signal has interrupted. The abort's reason is the signal's name. */
const interrupted = ({ reason }: AbortSignal): Ending => ({
  exitCode: exitCodeForSignal(reason),
  signal: reason,
});

/** Serves `sudo COMMAND`, and `sudo -l COMMAND`, which only says whether the policy admits it. */
export async function runCommand(
  session: Session,
  site: CallSite,
  call: SudoCall,
  signal: AbortSignal,
): Promise<Ending> {
  // If this process is the `sudo` itself, and not `wrap` serving it, it makes no other call.
  if (site.pid === process.pid) session.gate.startForOneCall();

  const checked = await buildRequest(session, site, call);
  const { request, verdict } = checked;
  const plan = verdict.decision === 'deny' ? undefined : verdict.plan;
  if (call.has('list')) {
    if (plan) await printLines(site, [plan.path, ...request.args].join(' '));
    return { exitCode: plan ? 0 : 1 };
  }

  // No preset's command makes a file for its caller, so the caller's umask does not matter to one.
  if (plan && !plan.isFromPreset) checkUmask(site);
  const admits = (some: Partial<Request>) => admitsInput(session, checked, some);
  const input =
    plan &&
    (await within(chooseInput(site, request, plan, admits, call.has('stdin')), Infinity, signal));
  if (signal.aborted) return interrupted(signal);
  if (plan) warnOfDroppedVariables(site, call, plan);

  // The input is either bytes that have been read, or a descriptor that is lent to the command.
  // A denied request is submitted too, so that the denial is recorded.
  const { stdin, loan } = input ?? {};
  const withInput = { ...request, stdin, stream: loan && { descriptor: loan.descriptor } };
  const submitted = await submit(session, withInput, callContextFor(session, site, call, signal));
  const { result, exitCode } = await streamToEnd(submitted, signal, site);
  await loan?.end?.();

  // A command that exited by itself keeps its exit code, and processes left running are reported.
  if (signal.aborted && result.status !== 'exited' && !result.still_running)
    return interrupted(signal);
  if (result.error) site.warn(await describeProblem(session, result.error, verdict));
  return { exitCode: exitCode ?? 1, signal: result.signal };
}

/** Serves `sudo -v` and `sudo -l`, with which scripts ask whether sudo will work. Nothing runs. */
export async function validate(
  session: Session,
  site: CallSite,
  wantsList: boolean,
): Promise<Ending> {
  const policy = await session.store.current();
  const policyOfGate = await gatePolicy(session);
  const fault = policy.fault ?? policyOfGate?.fault;
  if (fault !== undefined) throw new Error(fault);

  // The settings leave every decision to a gate, and none is installed.
  if (!policyOfGate && gateStandsAlone(session.settings))
    throw new Error('there is no policy. `sudo39 init` writes one.');

  if (wantsList) await printLines(site, ...describePolicy(policy), ...(await gateLines(session)));
  return { exitCode: 0 };
}
