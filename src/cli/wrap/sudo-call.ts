import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { findAccount } from '../../core/host/accounts.ts';
import type { Request } from '../../core/policy/request.ts';
import type { Plan, Verdict } from '../../core/policy/verdict.ts';
import type { Problem } from '../../core/problem.ts';
import { orUndefined } from '../../core/problem.ts';
import { inert, mention } from '../../core/text.ts';
import { describePolicy } from '../../person/policy/describe.ts';
import { dryRun } from '../../server/authorize.ts';
import type { ToolResult } from '../../server/jobs/result.ts';
import { Run } from '../../server/jobs/run.ts';
import { submit } from '../../server/pipeline.ts';
import { gateStandsAlone } from '../../server/policy/under-gate.ts';
import { gateLines, gatePolicy } from '../../server/report.ts';
import type { Session } from '../../server/session.ts';
import { readSeconds } from '../../server/settings/readers.ts';
import { follow } from '../foreground.ts';
import { print, printError } from '../subcommand.ts';
import { settingsWith, withSession } from '../with-session.ts';
import { relativeWord } from './directory.ts';
import { inputFor } from './input.ts';
import type { SudoCall } from './sudo-options.ts';

// One call of wrap's sudo. It is an ordinary client of the pipeline, with the user's rights.

const POLL_MS = 50;
const OLD_GATE_POLL_MS = 2000;

/** The hints are written for an agent's tools. */
function oneLine({ message, hint }: Problem): string {
  const forShell = hint
    .replace(/sudo39_policy \{"program": "(.*?)"\}/, 'sudo39 policy $1')
    .replace("set the call's `user`", 'pass -u USER');
  return inert(`${message} ${forShell}`.trim());
}

function requestOf({ words: [command = '', ...args], given }: SudoCall): Request {
  const id = /^#(\d+)$/.exec(given.user ?? '')?.[1];
  const timeout = given['command-timeout'];
  return {
    command: command.includes('/') ? resolve(command) : command,
    args,
    user: id === undefined ? given.user : (findAccount(Number(id))?.name ?? given.user),
    timeoutSecs: timeout === undefined ? undefined : readSeconds(1)(timeout),
    mode: 'auto',
    client: 'sudo',
  };
}

/** In the caller's directory, unless a rule has one of its own and the command names nothing relative. */
async function placed(session: Session, request: Request, here: string): Promise<[Request, Verdict]> {
  const anywhere = await dryRun(session, request);
  if (anywhere.decision === 'deny' && anywhere.problem.code !== 'not_admitted') return [request, anywhere];
  const plan = anywhere.decision === 'deny' || anywhere.plan.isCatchAll ? undefined : anywhere.plan;
  const relative = plan && plan.cwd !== here ? relativeWord(request, plan, here) : undefined;
  if (plan && relative === undefined) return [request, anywhere];
  const there = { ...request, cwd: here };
  const verdict = await dryRun(session, there);
  if (verdict.decision !== 'deny' || relative === undefined) return [there, verdict];
  const hint = `${mention(relative)} would be read against that directory, so give paths in full. ${verdict.problem.hint}`;
  return [there, { ...verdict, problem: { ...verdict.problem, hint } }];
}

function droppedVariables({ variables, has }: SudoCall, { env }: Plan): string[] {
  const dropped = [...variables]
    .filter(([name, value]) => value !== undefined && env[name] !== value)
    .map(([name]) => name);
  const names = [...dropped, ...(has('preserve-env') ? ['your environment (-E)'] : [])].join(', ');
  return names ? [`not passed on, since only a rule sets a command's variables: ${inert(names)}`] : [];
}

/** Says how to approve, and repeats the call once someone has answered. */
async function submitAndWait(
  session: Session,
  request: Request,
  seconds: number,
  signal: AbortSignal,
): Promise<Run | ToolResult> {
  const { gate, approvals } = session;
  const deadline = performance.now() + seconds * 1000;
  const hasTime = () => performance.now() < deadline && !signal.aborted;
  for (let told: string | undefined; ; ) {
    const submitted = await submit(session, request, { signal, deadline });
    if (submitted instanceof Run || submitted.approval_id === undefined || !hasTime()) return submitted;
    const { approval_id: id, run_id: runId = '', error } = submitted;
    const [, ...ways] = (error?.hint ?? '').split('`');
    if (id !== told)
      printError(
        `this needs your approval. In a terminal of your own, run: ${ways[0] ?? `sudo39 approve ${id}`} (waiting up to ${seconds} s)`,
      );
    told = id;
    const isOldGate = gate.isInstalled() && !gate.hasConsole;
    do await sleep(isOldGate ? OLD_GATE_POLL_MS : POLL_MS);
    while (hasTime() && !isOldGate && (approvals.isUnanswered(id) || (await gate.poll(runId, id)).isUnanswered));
    if (!hasTime()) return submitted;
  }
}

async function runCommand(session: Session, call: SudoCall, signal: AbortSignal): Promise<number> {
  const here = resolve(orUndefined(() => process.cwd()) ?? '/', call.given.chdir ?? '.');
  const typed = { ...requestOf(call), cwd: call.has('chdir') ? here : undefined };
  const [request, verdict] = call.has('chdir')
    ? [typed, await dryRun(session, typed)]
    : await placed(session, typed, here);
  if (call.has('list')) {
    if (verdict.decision !== 'deny') print([verdict.plan.path, ...request.args].join(' '));
    return verdict.decision === 'deny' ? 1 : 0;
  }
  const admitsInput = async () =>
    (await dryRun(session, { ...request, stdin: Buffer.alloc(1) })).decision === verdict.decision;
  const stdin = verdict.decision === 'deny' ? undefined : await inputFor(request, admitsInput);
  if (verdict.decision !== 'deny') printError(...droppedVariables(call, verdict.plan));
  const seconds = call.has('non-interactive') ? 0 : session.settings.promptTimeoutSecs;
  const { result, exitCode } = await follow(
    await submitAndWait(session, { ...request, stdin }, seconds, signal),
    signal,
  );
  const problem =
    verdict.decision === 'deny' && result.error?.code === verdict.problem.code ? verdict.problem : result.error;
  if (problem) printError(oneLine(problem));
  return exitCode ?? 1;
}

/** Scripts ask this way whether sudo will work. Nothing runs. */
async function validate(session: Session, wantsList: boolean): Promise<number> {
  const policy = await session.store.current();
  const installed = await gatePolicy(session);
  const fault =
    policy.fault ??
    installed?.fault ??
    (!installed && gateStandsAlone(session.settings) ? 'there is no policy. `sudo39 init` writes one.' : undefined);
  if (fault !== undefined) throw new Error(fault);
  if (wantsList) print(...describePolicy(policy), ...(await gateLines(session)));
  return 0;
}

export function serveSudoCall(call: SudoCall, isProbe: boolean): Promise<number> {
  function serve(session: Session, signal: AbortSignal): Promise<number> {
    if (isProbe) return validate(session, call.has('list'));
    session.gate.startForOneCall();
    return runCommand(session, call, signal);
  }
  return withSession(settingsWith(), serve, true);
}
