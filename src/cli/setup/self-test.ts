import type { Mode } from '../../core/policy/modes.ts';
import { policyOfFile } from '../../core/policy/policy.ts';
import type { Request } from '../../core/policy/request.ts';
import { dryRun } from '../../server/authorize.ts';
import { resultWithExcerpts } from '../../server/jobs/result.ts';
import type { ToolResult } from '../../server/jobs/result-schema.ts';
import { Run } from '../../server/jobs/run.ts';
import { findNode } from '../../server/own-command.ts';
import { submit } from '../../server/pipeline.ts';
import { PolicyStore } from '../../server/policy/store.ts';
import type { Session } from '../../server/session.ts';
import { parsePolicy } from '../../ui/policy/parse.ts';
import { allowRuleFor } from '../../ui/policy/rule-text.ts';

// Proves that commands really run elevated, by sending harmless ones down the usual pipeline.
// `sudo39 doctor --live` runs the whole test, and `sudo39 init` a quick one.

/** The result of one part of the test. */
export interface Check {
  name: string;
  passed: boolean;
  /** For a failure, what was seen instead. For a pass, what could not be tried. */
  detail?: string;
}

/** Arguments that a shell or a launcher could mangle on the way. */
const HARD_ARGUMENTS = [
  '$(id)',
  'a b',
  '',
  '*',
  "'",
  '"',
  '\\',
  'x\ny',
  '--',
  '%PATH%',
  '&',
  'é中🙂',
];
const EXIT_CODE = 39;

// The reporting command, for Unix and for Windows. It prints 0 if it is elevated, and then each
// argument in hex on a line. It also writes to stderr, and exits with EXIT_CODE. On Windows, the
// SIDs S-1-16-12288 and S-1-16-16384 are the high and the system integrity level.
const SHELL_REPORT = `id -u; for word; do printf %s "$word" | od -An -v -tx1 | tr -d ' \\n'; echo; done; echo stderr >&2; exit ${EXIT_CODE}`;
const NODE_REPORT = `const groups = child_process.spawnSync('whoami', ['/groups']).stdout;
console.log(/S-1-16-(12288|16384)/.test(groups) ? '0' : 'not elevated');
for (const word of process.argv.slice(1)) console.log(Buffer.from(word).toString('hex'));
console.error('stderr'); process.exitCode = ${EXIT_CODE}`;

/** The command that reports on itself, and one that waits until it is timed out. */
function testCommands(isQuick: boolean): Record<'report' | 'wait', string[]> {
  if (process.platform === 'win32') {
    const node = findNode() ?? 'node';
    return {
      report: [node, '-e', NODE_REPORT, '--', ...HARD_ARGUMENTS],
      wait: [node, '-e', 'setTimeout(() => {}, 60000)'],
    };
  }
  return {
    report: isQuick ? ['id', '-u'] : ['/bin/sh', '-c', SHELL_REPORT, 'sh', ...HARD_ARGUMENTS],
    wait: ['sleep', '60'],
  };
}

function check(name: string, actual: unknown, expected: unknown): Check {
  if (actual === expected) return { name, passed: true };
  return { name, passed: false, detail: `saw ${JSON.stringify(actual)}` };
}

function elevationFailure({ error }: ToolResult): Check {
  return { name: 'elevation', passed: false, detail: `${error?.message} ${error?.hint}` };
}

/** Runs the request to its end. With a deadline of 0, it does not wait for anyone's approval. */
async function runIn(session: Session, request: Request, signal: AbortSignal): Promise<ToolResult> {
  const submitted = await submit(
    session,
    { ...request, reason: 'The self-test of sudo39' },
    { signal, deadline: 0 },
  );
  if (!(submitted instanceof Run)) return submitted;
  await submitted.done;
  return resultWithExcerpts(submitted, { ...session.outputOptions, limit: 4096 });
}

/**
 * The test where there is a gate. The gate runs only what its own policy allows, so this asks it
 * for a verdict on `id`, and runs `id` only if that is allowed.
 */
async function testGate(session: Session, signal: AbortSignal): Promise<Check[]> {
  const request = { command: 'id', args: [] };
  const { verdict } = await session.gate.decide(request, undefined, signal);
  if (verdict.decision === 'deny') {
    // An ordinary denial by the policy shows that the gate works.
    const isOrdinary =
      verdict.status === 'denied' && verdict.problem.code !== 'configuration_fault';
    if (!isOrdinary) return [elevationFailure({ status: verdict.status, error: verdict.problem })];
  }

  const started = { name: 'the gate starts as root, and gives a verdict', passed: true };
  if ((await dryRun(session, request)).decision !== 'allow')
    return [{ ...started, detail: 'the policy does not allow id, so nothing was run' }];

  const result = await runIn(session, request, signal);
  if (result.status !== 'exited') return [started, elevationFailure(result)];
  // The output begins `uid=0(root)`.
  return [started, check('identity, through gate', result.stdout?.split('(')[0], 'uid=0')];
}

/**
 * A session like `base` whose policy allows these commands alone. A fault in the real policy is
 * carried over, so the test fails as a real call would.
 */
async function sessionAllowing(base: Session, commands: string[][]): Promise<Session> {
  // On Windows the test commands run Node, which may be installed where the user can write.
  const ruleFor = ([command = '', ...args]: string[]) =>
    `${allowRuleFor({}, { command, args })}allow_user_writable = ${process.platform === 'win32'}\n`;
  const text = `version = 1\n${commands.map(ruleFor).join('')}`;
  const rules = parsePolicy('the self-test', text, base.caller);
  const policy = { ...policyOfFile(rules), fault: (await base.store.current()).fault };
  return { ...base, store: new PolicyStore(Promise.resolve(policy)) };
}

/**
 * Runs the test with the launcher that `mode` names. `isQuick` only checks that a command is root.
 */
export async function selfTest(
  base: Session,
  mode: Mode,
  signal: AbortSignal,
  isQuick = false,
): Promise<Check[]> {
  if (base.gate.isInstalled()) return testGate(base, signal);
  const { report, wait } = testCommands(isQuick);
  const session = await sessionAllowing(base, [report, wait]);
  const run = ([command = '', ...args]: string[], timeoutSecs?: number) =>
    runIn(session, { command, args, timeoutSecs, mode }, signal);

  const reported = await run(report);
  if (reported.status !== 'exited') return [elevationFailure(reported)];
  const [identity, ...hexLines] = (reported.stdout ?? '').split('\n');
  const identityCheck = check(`identity, through ${reported.launcher}`, identity, '0');
  if (isQuick) return [identityCheck];

  // The output ends in a newline, so its last line is empty.
  const expectedLines = [...HARD_ARGUMENTS.map((word) => Buffer.from(word).toString('hex')), ''];
  // The waiting command would take a minute, so this limit of 2 seconds must end it.
  const waited = await run(wait, 2);
  // A clean timeout leaves nothing running, and has no note.
  const ending = [waited.status, waited.still_running, waited.note].filter(Boolean).join(' ');
  return [
    identityCheck,
    check('hard arguments', hexLines.join(), expectedLines.join()),
    check('both streams', reported.stderr, 'stderr\n'),
    check('exit code', reported.exit_code, EXIT_CODE),
    check('timeout', ending, 'timed_out'),
  ];
}
