import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { findAccount } from '../../core/host/accounts.ts';
import type { Request } from '../../core/policy/request.ts';
import type { Plan, Verdict } from '../../core/policy/verdict.ts';
import type { Problem } from '../../core/problem.ts';
import { within } from '../../core/process/waiting.ts';
import { escapeForTerminal, mention } from '../../core/text.ts';
import { dryRun } from '../../server/authorize.ts';
import type { ToolResult } from '../../server/jobs/result-schema.ts';
import { Run } from '../../server/jobs/run.ts';
import { submit } from '../../server/pipeline.ts';
import { gateStandsAlone } from '../../server/policy/under-gate.ts';
import { gateLines, gatePolicy } from '../../server/report.ts';
import type { Session } from '../../server/session.ts';
import { readSeconds } from '../../server/settings/readers.ts';
import { describePolicy } from '../../ui/policy/describe.ts';
import { bySignal, follow } from '../foreground.ts';
import { callerOf } from './ancestors.ts';
import type { CallSite } from './call-site.ts';
import { relativeWord } from './directory.ts';
import { inputFor } from './input.ts';
import { shellCallOf } from './shell-call.ts';
import type { SudoCall } from './sudo-options.ts';
import { checkUmask } from './umask.ts';
import type { Ending } from './warm-messages.ts';
import { warnOnce, wrapOf } from './wrap-directory.ts';

// One call of wrap's sudo. It is an ordinary client of the pipeline, with the user's rights.

const POLL_MS = 50;
const OLD_GATE_POLL_MS = 2000;
/** Scripts set these out of habit, and a question about each would be noise. */
const HARMLESS = /^(LANG|LANGUAGE|LC_[A-Z]+|(SYSTEMD_)?PAGER|DEBIAN_FRONTEND)$/;

/** The hints are written for an agent's tools. */
function oneLine({ message, hint }: Problem): string {
  const forShell = hint
    .replace(/sudo39_policy \{"program": "(.*?)"\}/, 'sudo39 policy $1')
    .replace("set the call's `user`", 'pass -u USER');
  return escapeForTerminal(`${message} ${forShell}`.trim());
}

const assigned = ({ variables }: SudoCall) =>
  [...variables].flatMap(([name, value]) => (value === undefined ? [] : [[name, value] as const]));

function requestOf(call: SudoCall, site: CallSite, here: string): Request {
  const {
    words: [command = '', ...args],
    given,
  } = call;
  const id = /^#(\d+)$/.exec(given.user ?? '')?.[1];
  const timeout = given['command-timeout'];
  const kept = assigned(call).filter(([name]) => !HARMLESS.test(name));
  return {
    command: command.includes('/') ? resolve(here, command) : command,
    args,
    user: id === undefined ? given.user : (findAccount(Number(id))?.name ?? given.user),
    cwd: call.has('chdir') ? here : undefined,
    env: kept.length > 0 ? Object.fromEntries(kept) : undefined,
    timeoutSecs: timeout === undefined ? undefined : readSeconds(1)(timeout),
    reason: callerOf(site.pid),
    mode: 'auto',
    client: 'sudo',
  };
}

/** In the caller's directory, unless a rule has one of its own and the command names nothing relative. */
async function placed(
  session: Session,
  { env, ...request }: Request,
  here: string,
): Promise<[Request, Verdict]> {
  const anywhere = await dryRun(session, request);
  if (anywhere.decision === 'deny' && anywhere.problem.code !== 'not_admitted')
    return [request, anywhere];
  const plan = anywhere.decision === 'deny' || anywhere.plan.isCatchAll ? undefined : anywhere.plan;
  const relative =
    plan && plan.cwd !== here ? relativeWord({ ...request, env }, plan, here) : undefined;
  if (plan && relative === undefined) return [request, anywhere];
  const there = { ...request, cwd: here };
  const verdict = await dryRun(session, there);
  if (verdict.decision !== 'deny' || relative === undefined) return [there, verdict];
  const hint = `${mention(relative)} would be read against that directory, so give paths in full. ${verdict.problem.hint}`;
  return [there, { ...verdict, problem: { ...verdict.problem, hint } }];
}

function droppedVariables(call: SudoCall, { env }: Plan): string[] {
  const dropped = assigned(call).flatMap(([name, value]) => (env[name] === value ? [] : name));
  const names = [...dropped, ...(call.has('preserve-env') ? ['your environment (-E)'] : [])].join(
    ', ',
  );
  return names ? [`not passed on, since only a rule sets these: ${escapeForTerminal(names)}`] : [];
}

/** Says how to approve, and repeats the call once someone has answered. */
async function submitAndWait(
  session: Session,
  site: CallSite,
  request: Request,
  { seconds, onlyForConsole }: { seconds: number; onlyForConsole: boolean },
  signal: AbortSignal,
): Promise<Run | ToolResult> {
  const { gate, approvals } = session;
  const deadline = performance.now() + seconds * 1000;
  const hasTime = () => performance.now() < deadline && !signal.aborted;
  for (let told: string | undefined; ; ) {
    const submitted = await submit(session, request, {
      signal,
      deadline,
      asker: wrapOf(site)?.pid,
    });
    if (
      submitted instanceof Run ||
      submitted.approval_id === undefined ||
      !hasTime() ||
      onlyForConsole
    )
      return submitted;
    const { approval_id: id, run_id: runId = '', error } = submitted;
    const [, ...ways] = (error?.hint ?? '').split('`');
    if (id !== told)
      site.warn(
        `this needs your approval. In a terminal of your own, run: ${ways[0] ?? `sudo39 approve ${id}`} (waiting up to ${seconds} s)`,
      );
    told = id;
    const isOldGate = gate.isInstalled() && !gate.hasConsole;
    do await sleep(isOldGate ? OLD_GATE_POLL_MS : POLL_MS);
    while (
      hasTime() &&
      !isOldGate &&
      (approvals.isUnanswered(id) || (await gate.poll(runId, id)).isUnanswered)
    );
    if (!hasTime()) return submitted;
  }
}

const printTo = (site: CallSite, ...lines: string[]) =>
  site.write('stdout', Buffer.from(`${lines.join('\n')}\n`));

/** What the call asks for, with its verdict. */
async function judged(
  session: Session,
  site: CallSite,
  call: SudoCall,
): Promise<[Request, Verdict]> {
  if (site.cwd === undefined && !call.given.chdir?.startsWith('/'))
    warnOnce(site, 'the current directory is gone, so / is used.');
  const here = resolve(site.cwd ?? '/', call.given.chdir ?? '.');
  const typed = requestOf(call, site, here);
  const inShell = shellCallOf(call, typed.user, site.env, session.gate.isInstalled());
  if (inShell) {
    const [command = '', ...args] = inShell.inner;
    const verdict = await dryRun(session, { ...typed, command, args });
    if (verdict.decision === 'deny' && verdict.problem.code === 'denied_by_rule')
      return [{ ...typed, command, args }, verdict];
  }
  const request = { ...typed, ...inShell?.request, cwd: typed.cwd ?? inShell?.request.cwd };
  if (request.cwd !== undefined) return [request, await dryRun(session, request)];
  const [{ cwd }, verdict] = await placed(session, request, here);
  const whole = { ...request, cwd };
  return [
    whole,
    request.env && verdict.decision !== 'deny' ? await dryRun(session, whole) : verdict,
  ];
}

export async function runCommand(
  session: Session,
  site: CallSite,
  call: SudoCall,
  signal: AbortSignal,
): Promise<Ending> {
  if (site.pid === process.pid) session.gate.startForOneCall();
  const [request, verdict] = await judged(session, site, call);
  const plan = verdict.decision === 'deny' ? undefined : verdict.plan;
  if (call.has('list')) {
    if (plan) await printTo(site, [plan.path, ...request.args].join(' '));
    return { exitCode: plan ? 0 : 1 };
  }
  // No preset's command makes a file for its caller.
  if (plan && !plan.isFromPreset) checkUmask(site);
  async function admitsInput(some: Partial<Request>) {
    const withInput = await dryRun(session, { ...request, ...some });
    return withInput.decision === 'deny'
      ? 'no'
      : withInput.decision === verdict.decision && withInput.plan.rule === plan?.rule
        ? 'yes'
        : 'by another rule';
  }
  const input =
    plan &&
    (await within(inputFor(site, request, plan, admitsInput, call.has('stdin')), Infinity, signal));
  if (signal.aborted) return { exitCode: bySignal(signal.reason), signal: signal.reason };
  for (const line of plan ? droppedVariables(call, plan) : []) warnOnce(site, line);
  // Ansible passes -S with -n, and its command differs each time, so only an answer while it waits is of any use.
  const onlyForConsole = call.has('non-interactive');
  const seconds = onlyForConsole && !call.has('stdin') ? 0 : session.settings.promptTimeoutSecs;
  const { stdin, loan } = input ?? {};
  const whole = { ...request, stdin, stream: loan && { descriptor: loan.descriptor } };
  const submitted = await submitAndWait(session, site, whole, { seconds, onlyForConsole }, signal);
  const { result, exitCode } = await follow(submitted, signal, site);
  await loan?.end?.();
  if (signal.aborted && result.status !== 'exited' && !result.still_running)
    return { exitCode: bySignal(signal.reason), signal: signal.reason };
  const problem =
    verdict.decision === 'deny' && result.error?.code === verdict.problem.code
      ? verdict.problem
      : result.error;
  if (problem) site.warn(oneLine(problem));
  return { exitCode: exitCode ?? 1, signal: result.signal };
}

/** Scripts ask this way whether sudo will work. Nothing runs. */
export async function validate(
  session: Session,
  site: CallSite,
  wantsList: boolean,
): Promise<Ending> {
  const policy = await session.store.current();
  const installed = await gatePolicy(session);
  const fault =
    policy.fault ??
    installed?.fault ??
    (!installed && gateStandsAlone(session.settings)
      ? 'there is no policy. `sudo39 init` writes one.'
      : undefined);
  if (fault !== undefined) throw new Error(fault);
  if (wantsList) await printTo(site, ...describePolicy(policy), ...(await gateLines(session)));
  return { exitCode: 0 };
}
