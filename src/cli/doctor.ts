import { parseArgs } from 'node:util';
import { fieldLines } from '../core/lines.ts';
import { MODES } from '../core/policy/modes.ts';
import { escapeForTerminal } from '../core/text.ts';
import { cacheLines } from '../server/launchers/windows/cache-markers.ts';
import { sandboxEvidence } from '../server/sandbox.ts';
import type { Session } from '../server/session.ts';
import { readChoice } from '../server/settings/readers.ts';
import { type Diagnosis, diagnose } from './setup/diagnosis.ts';
import { type Check, selfTest } from './setup/self-test.ts';
import { print, type Subcommand } from './subcommand.ts';
import { settingsWith, withSession } from './with-session.ts';

const OPTIONS = {
  json: { type: 'boolean' },
  live: { type: 'boolean' },
  mode: { type: 'string' },
  policy: { type: 'string' },
  verbose: { type: 'boolean', short: 'v' },
} as const;

function section(title: string, lines: string[]): string[] {
  return lines.length === 0
    ? []
    : ['', title, ...lines.map((line) => `  ${escapeForTerminal(line)}`)];
}

const withFix = (line: string, fix: string | undefined) => (fix ? [line, `  fix: ${fix}`] : [line]);

const MOST_SHOWN = 4;
const counted = (count: number, noun: string) => `${count} ${noun}${count === 1 ? '' : 's'}`;

function verdictOf({ problems, warnings }: Diagnosis, live: Check[]): string {
  if (live.some(({ passed }) => !passed)) return 'Problem: the self-test failed.';
  if (problems.length > 0) return `Problem: ${counted(problems.length, 'thing')} must be fixed.`;
  return `sudo39 is ready. There are no problems${warnings.length > 0 ? `, but ${counted(warnings.length, 'warning')}` : ''}.`;
}

function details({ settings, policy, launchers, auto }: Diagnosis): string[] {
  const snakeCase = (name: string) =>
    name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
  // With a way to elevate at hand, the other launchers need no fixing.
  const launcherLines = launchers.flatMap(({ mode, detail, fix, state }) =>
    withFix(`${mode}: ${detail}`, !auto || state === 'prompts' ? fix : undefined),
  );
  return [
    ...section(
      'Settings',
      Object.entries(settings).map(
        ([name, value]) => `${snakeCase(name)}: ${`${value ?? ''}` || 'unset'}`,
      ),
    ),
    ...section('Policy', policy),
    ...section('Launchers', launcherLines),
  ];
}

function describe(diagnosis: Diagnosis, live: Check[], isVerbose = false): string[] {
  const { version, system, settings, auto, gate, trust, warnings, problems } = diagnosis;
  const few = <Item>(items: Item[]) => (isVerbose ? items : items.slice(0, MOST_SHOWN));
  const files = [gate?.policy, settings.policyFile].filter(Boolean).join(' and ');
  const hidden = warnings.length + problems.length - few(warnings).length - few(problems).length;
  return [
    verdictOf(diagnosis, live),
    ...section(
      'Problems',
      few(problems).flatMap(({ message, fix }) => withFix(message, fix)),
    ),
    ...section(
      'Self-test',
      live.map(
        ({ name, passed, detail }) =>
          `${passed ? 'ok    ' : 'FAILED'} ${name}${detail ? `: ${detail}` : ''}`,
      ),
    ),
    ...section('Warnings', few(warnings)),
    ...section(`sudo39 ${version} on ${system}`, [
      ...fieldLines({
        policy:
          files ||
          (settings.allowUnsafe || settings.allowedPrograms.length > 0
            ? 'from the variables'
            : 'none'),
        'auto picks': auto ?? 'nothing',
        gate: gate
          ? `version ${gate.version}, ${gate.asksPassword ? 'started with a' : 'needs no'} password, log in ${gate.logs}`
          : 'not installed',
        trust: `level ${trust.level} of 3: it ${trust.meaning}`,
        'to raise it': trust.toRaise,
      }),
      ...cacheLines(diagnosis.cached_runners),
    ]),
    ...(isVerbose
      ? details(diagnosis)
      : [
          '',
          `sudo39 doctor -v shows ${hidden > 0 ? `${hidden} more, and ` : ''}the settings, the rules and each launcher.`,
        ]),
  ];
}

/** In a sandbox, owners, modes and sudo all look wrong, though the server runs outside it. */
async function declineToJudge(session: Session, sign: string, asJson = false): Promise<number> {
  const problem = {
    message: `sudo39 cannot judge from here: this shell is sandboxed (${sign}).`,
    fix: 'Run sudo39 doctor in a terminal of your own. An agent can call the MCP tool sudo39_policy, which runs outside the sandbox.',
  };
  const facts = asJson && {
    ...(await diagnose(session)),
    sandboxed: true,
    problems: [problem],
    warnings: [],
  };
  print(...(facts ? [JSON.stringify(facts, null, 2)] : [problem.message, problem.fix]));
  return 1;
}

export const command: Subcommand = {
  help: `sudo39 doctor [-v] [--policy FILE] [--json] [--live [--mode MODE]]

Says whether sudo39 works here, and how to fix each problem. It neither prompts nor changes anything. Exits 1 on a problem.
It finds the gate, or the policy that init wrote. If your client sets other variables, set them here too.

  -v, --verbose    also show the settings, the rules and each launcher
  --policy FILE    in place of SUDO39_POLICY_FILE
  --json           all the facts, for programs
  --live           also elevate harmless commands, which may prompt twice; then they alone set the exit code
  --mode MODE      the mode for --live`,
  failureCode: 2,
  async run(args) {
    const { values } = parseArgs({ args, options: OPTIONS });
    const mode = readChoice(MODES)(values.mode ?? 'auto');
    const settings = settingsWith(values.policy);
    const sign = sandboxEvidence();
    if (sign !== undefined)
      return withSession(settings, (session) => declineToJudge(session, sign, values.json));
    async function examine(session: Session, signal: AbortSignal): Promise<number> {
      const diagnosis = await diagnose(session);
      const live = values.live ? await selfTest(session, mode, signal) : undefined;
      print(
        ...(values.json
          ? [JSON.stringify({ ...diagnosis, live }, null, 2)]
          : describe(diagnosis, live ?? [], values.verbose)),
      );
      return (live ? live.every(({ passed }) => passed) : diagnosis.problems.length === 0) ? 0 : 1;
    }
    return withSession(settings, examine, values.live);
  },
};
