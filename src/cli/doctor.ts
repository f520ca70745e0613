import { parseArgs } from 'node:util';
import { fieldLines } from '../core/lines.ts';
import { MODES } from '../core/policy/modes.ts';
import { escapeForTerminal } from '../core/text.ts';
import { describeCachedRunners } from '../server/launchers/windows/cache-markers.ts';
import { sandboxEvidence } from '../server/sandbox.ts';
import type { Session } from '../server/session.ts';
import { readChoice } from '../server/settings/readers.ts';
import { type Diagnosis, diagnose } from './setup/diagnosis.ts';
import { type Check, selfTest } from './setup/self-test.ts';
import { print, type Subcommand } from './subcommand.ts';
import { settingsWith, withQuietSession, withSession } from './with-session.ts';

// `sudo39 doctor` prints whether sudo39 works on this machine, and how to fix each problem.
// `setup/diagnosis.ts` finds the facts, and this file lays them out.

const OPTIONS = {
  json: { type: 'boolean' },
  live: { type: 'boolean' },
  mode: { type: 'string' },
  policy: { type: 'string' },
  verbose: { type: 'boolean', short: 'v' },
} as const;

/** How many problems, and how many warnings, are shown without -v. */
const MOST_SHOWN = 4;

/** A blank line, a title and indented lines. A section with no lines is left out. */
function section(title: string, lines: string[]): string[] {
  if (lines.length === 0) return [];
  return ['', title, ...lines.map((line) => `  ${escapeForTerminal(line)}`)];
}

const withFix = (line: string, fix: string | undefined) => (fix ? [line, `  fix: ${fix}`] : [line]);
const countOf = (count: number, noun: string) => `${count} ${noun}${count === 1 ? '' : 's'}`;
const snakeCase = (name: string) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

function headline({ problems, warnings }: Diagnosis, checks: Check[]): string {
  if (checks.some(({ passed }) => !passed)) return 'Problem: the self-test failed.';
  if (problems.length > 0) return `Problem: ${countOf(problems.length, 'thing')} must be fixed.`;
  const butWarnings = warnings.length > 0 ? `, but ${countOf(warnings.length, 'warning')}` : '';
  return `sudo39 is ready. There are no problems${butWarnings}.`;
}

function describeCheck({ name, passed, detail }: Check): string {
  return `${passed ? 'ok    ' : 'FAILED'} ${name}${detail ? `: ${detail}` : ''}`;
}

function describePolicySource({ gate, settings }: Diagnosis): string {
  const files = [gate?.policy, settings.policyFile].filter(Boolean).join(' and ');
  if (files) return files;
  const isFromVariables = settings.allowUnsafe || settings.allowedPrograms.length > 0;
  return isFromVariables ? 'from the variables' : 'none';
}

function describeGate({ gate }: Diagnosis): string {
  if (!gate) return 'not installed';
  return `version ${gate.version}, ${gate.asksPassword ? 'started with a' : 'needs no'} password, log in ${gate.logs}`;
}

function summarySection(diagnosis: Diagnosis): string[] {
  const { version, system, auto, trust } = diagnosis;
  return section(`sudo39 ${version} on ${system}`, [
    ...fieldLines({
      policy: describePolicySource(diagnosis),
      'auto picks': auto ?? 'nothing',
      gate: describeGate(diagnosis),
      trust: `level ${trust.level} of 3: it ${trust.meaning}`,
      'to raise it': trust.toRaise,
    }),
    ...describeCachedRunners(diagnosis.cached_runners),
  ]);
}

/** The sections that only -v shows. */
function verboseSections({ settings, policy, launchers, auto }: Diagnosis): string[] {
  const settingLines = Object.entries(settings).map(([name, value]) => {
    const text = `${value ?? ''}`;
    return `${snakeCase(name)}: ${text || 'unset'}`;
  });
  const launcherLines = launchers.flatMap(({ mode, detail, fix, state }) => {
    // Once the mode `auto` has a launcher to use, those that are unusable need no fixing.
    const showsFix = !auto || state === 'prompts';
    return withFix(`${mode}: ${detail}`, showsFix ? fix : undefined);
  });
  return [
    ...section('Settings', settingLines),
    ...section('Policy', policy),
    ...section('Launchers', launcherLines),
  ];
}

/** All the lines that `doctor` prints for a person. `checks` are the results of --live. */
function reportLines(diagnosis: Diagnosis, checks: Check[], isVerbose = false): string[] {
  const limit = isVerbose ? Infinity : MOST_SHOWN;
  const problems = diagnosis.problems.slice(0, limit);
  const warnings = diagnosis.warnings.slice(0, limit);
  const problemLines = problems.flatMap(({ message, fix }) => withFix(message, fix));
  const lines = [
    headline(diagnosis, checks),
    ...section('Problems', problemLines),
    ...section('Self-test', checks.map(describeCheck)),
    ...section('Warnings', warnings),
    ...summarySection(diagnosis),
  ];
  if (isVerbose) return [...lines, ...verboseSections(diagnosis)];

  const total = diagnosis.problems.length + diagnosis.warnings.length;
  const hidden = total - problems.length - warnings.length;
  return [
    ...lines,
    '',
    `sudo39 doctor -v shows ${hidden > 0 ? `${hidden} more, and ` : ''}the settings, the rules and each launcher.`,
  ];
}

/**
 * Says that `doctor` cannot judge from inside a sandbox. There, owners, modes and sudo all look
 * wrong, though the server runs outside it and may be fine.
 */
async function reportSandbox(session: Session, evidence: string, asJson = false): Promise<number> {
  const problem = {
    message: `sudo39 cannot judge from here: this shell is sandboxed (${evidence}).`,
    fix: 'Run sudo39 doctor in a terminal of your own. An agent can call the MCP tool sudo39_policy, which runs outside the sandbox.',
  };
  if (asJson) {
    const diagnosis = await diagnose(session);
    const facts = { ...diagnosis, sandboxed: true, problems: [problem], warnings: [] };
    print(JSON.stringify(facts, null, 2));
  } else {
    print(problem.message, problem.fix);
  }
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
    const evidence = sandboxEvidence();
    if (evidence !== undefined)
      return withSession(settings, (session) => reportSandbox(session, evidence, values.json));

    async function examine(session: Session, signal: AbortSignal): Promise<number> {
      const diagnosis = await diagnose(session);
      const live = values.live ? await selfTest(session, mode, signal) : undefined;
      if (values.json) print(JSON.stringify({ ...diagnosis, live }, null, 2));
      else print(...reportLines(diagnosis, live ?? [], values.verbose));

      const works = live ? live.every(({ passed }) => passed) : diagnosis.problems.length === 0;
      return works ? 0 : 1;
    }
    // Only the self-test makes audit records, and they should not clutter the report.
    return values.live ? withQuietSession(settings, examine) : withSession(settings, examine);
  },
};
