import type { Mode } from '../../core/policy/modes.ts';
import { policyOfFile } from '../../core/policy/policy.ts';
import type { Request } from '../../core/policy/request.ts';
import { dryRun } from '../../server/authorize.ts';
import { excerptedResult } from '../../server/jobs/result.ts';
import type { ToolResult } from '../../server/jobs/result-schema.ts';
import { Run } from '../../server/jobs/run.ts';
import { findNode } from '../../server/own-command.ts';
import { submit } from '../../server/pipeline.ts';
import { PolicyStore } from '../../server/policy/store.ts';
import type { Session } from '../../server/session.ts';
import { parsePolicy } from '../../ui/policy/parse.ts';
import { allowRuleFor } from '../../ui/policy/rule-text.ts';

export interface Check {
  name: string;
  passed: boolean;
  /** What was seen instead. */
  detail?: string;
}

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

// Each prints its user, then each argument in hex; writes to stderr; and fails.
const SHELL_REPORT = `id -u; for word; do printf %s "$word" | od -An -v -tx1 | tr -d ' \\n'; echo; done; echo stderr >&2; exit ${EXIT_CODE}`;
const NODE_REPORT = `const groups = child_process.spawnSync('whoami', ['/groups']).stdout;
console.log(/S-1-16-(12288|16384)/.test(groups) ? '0' : 'not elevated');
for (const word of process.argv.slice(1)) console.log(Buffer.from(word).toString('hex'));
console.error('stderr'); process.exitCode = ${EXIT_CODE}`;

function commands(): Record<'report' | 'wait', string[]> {
  if (process.platform !== 'win32')
    return {
      report: ['/bin/sh', '-c', SHELL_REPORT, 'sh', ...HARD_ARGUMENTS],
      wait: ['sleep', '60'],
    };
  const node = findNode() ?? 'node';
  return {
    report: [node, '-e', NODE_REPORT, '--', ...HARD_ARGUMENTS],
    wait: [node, '-e', 'setTimeout(() => {}, 60000)'],
  };
}

const check = (name: string, seen: unknown, expected: unknown): Check =>
  seen === expected
    ? { name, passed: true }
    : { name, passed: false, detail: `saw ${JSON.stringify(seen)}` };
const failure = ({ error }: ToolResult): Check => ({
  name: 'elevation',
  passed: false,
  detail: `${error?.message} ${error?.hint}`,
});

async function runIn(session: Session, request: Request, signal: AbortSignal): Promise<ToolResult> {
  const submitted = await submit(
    session,
    { ...request, reason: 'The self-test of sudo39' },
    { signal, deadline: 0 },
  );
  if (!(submitted instanceof Run)) return submitted;
  await submitted.done;
  return excerptedResult(submitted, { ...session.reading, limit: 4096 });
}

/** The gate runs only what its own policy allows, so it is started, and `id` is run if it may be. */
async function throughGate(session: Session, signal: AbortSignal): Promise<Check[]> {
  const request = { command: 'id', args: [] };
  const { verdict } = await session.gate.decide(request, undefined, signal);
  if (
    verdict.decision === 'deny' &&
    (verdict.status !== 'denied' || verdict.problem.code === 'configuration_fault')
  ) {
    return [failure({ status: verdict.status, error: verdict.problem })];
  }
  const started = { name: 'the gate starts as root, and gives a verdict', passed: true };
  if ((await dryRun(session, request)).decision !== 'allow')
    return [{ ...started, detail: 'the policy does not allow id, so nothing was run' }];
  const result = await runIn(session, request, signal);
  return [
    started,
    result.status === 'exited'
      ? check('identity, through gate', result.stdout?.split('(')[0], 'uid=0')
      : failure(result),
  ];
}

/** Sends harmless commands down the usual pipeline, under a policy that admits those alone. `isQuick` sends only one. */
export async function selfTest(
  base: Session,
  mode: Mode,
  signal: AbortSignal,
  isQuick = false,
): Promise<Check[]> {
  if (base.gate.isInstalled()) return throughGate(base, signal);
  const { report, wait } = {
    ...commands(),
    ...(isQuick && process.platform !== 'win32' && { report: ['id', '-u'] }),
  };
  const ruleFor = ([command = '', ...args]: string[]) =>
    `${allowRuleFor({}, { command, args })}allow_user_writable = ${process.platform === 'win32'}\n`;
  const file = parsePolicy(
    'the self-test',
    `version = 1\n${ruleFor(report)}${ruleFor(wait)}`,
    base.caller,
  );
  const session = {
    ...base,
    store: new PolicyStore(
      Promise.resolve({ ...policyOfFile(file), fault: (await base.store.current()).fault }),
    ),
  };
  const run = ([command = '', ...args]: string[], timeoutSecs?: number) =>
    runIn(session, { command, args, timeoutSecs, mode }, signal);

  const first = await run(report);
  if (first.status !== 'exited') return [failure(first)];
  const [identity, ...words] = (first.stdout ?? '').split('\n');
  const isRoot = check(`identity, through ${first.launcher}`, identity, '0');
  if (isQuick) return [isRoot];
  const second = await run(wait, 2);
  return [
    isRoot,
    check(
      'hard arguments',
      words.join(),
      `${HARD_ARGUMENTS.map((word) => Buffer.from(word).toString('hex'))},`,
    ),
    check('both streams', first.stderr, 'stderr\n'),
    check('exit code', first.exit_code, EXIT_CODE),
    check(
      'timeout',
      [second.status, second.still_running, second.note].filter(Boolean).join(' '),
      'timed_out',
    ),
  ];
}
