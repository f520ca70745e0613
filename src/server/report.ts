import { withTrustedFolders } from '../core/host/caller.ts';
import { paths } from '../core/host/paths.ts';
import { resolveProgram } from '../core/host/programs.ts';
import { fieldLines } from '../core/lines.ts';
import { formsOf } from '../core/policy/pattern.ts';
import type { Policy, RuleSet } from '../core/policy/policy.ts';
import { TOOL_NAME } from '../core/policy/request.ts';
import type { Verdict } from '../core/policy/verdict.ts';
import { faultMessage } from '../core/policy/verdict.ts';
import type { Problem } from '../core/problem.ts';
import { escapeForTerminal, mention, quote } from '../core/text.ts';
import {
  describeEditRule,
  describePolicy,
  describeRule,
  describeRuleSet,
  describeValues,
} from '../ui/policy/describe.ts';
import { commandWarning } from '../ui/policy/full-root.ts';
import { quoteList } from '../ui/policy/words.ts';
import type { EditResult } from './jobs/edit-result.ts';
import { describeCachedRunners } from './launchers/windows/cache-markers.ts';
import { requirementToWiden } from './policy/changes.ts';
import { gateStandsAlone } from './policy/under-gate.ts';
import { policyWarnings } from './policy/warnings.ts';
import { editedSourceNote } from './policy/way-to-allow.ts';
import type { Session } from './session.ts';

// Results, verdicts and the policy as text, in the `name: value` layouts that the tools and the
// command line share. Programs parse these, so a field may be added but never renamed or removed.

const MOST_WARNINGS_SHOWN = 50;

export function problemLines(problem: Problem | undefined): string[] {
  return fieldLines({
    error: problem && `${problem.code}: ${problem.message}`,
    hint: problem?.hint || undefined,
  });
}

/**
 * The result of a command or an edit. A plain exit with all its output shown needs fewer fields.
 */
export function resultText(result: EditResult): string {
  const isCut = result.stdout_truncated || result.stderr_truncated;
  const isPlainExit = result.status === 'exited' && !isCut && result.next_offset === undefined;
  const lines = fieldLines({
    program: result.program && escapeForTerminal(result.program),
    path: result.path && escapeForTerminal(result.path),
    args: result.args && quoteList(result.args),
    mode: result.mode,
    launcher: result.launcher,
    launcher_exit_status: result.launcher_exit_status ?? (result.signal && 'terminated by signal'),
    signal: result.signal,
    ...(isPlainExit
      ? {}
      : { status: result.status, run_id: result.run_id, duration_ms: result.duration_ms }),
    ...(isCut ? { stdout_bytes: result.stdout_bytes, stderr_bytes: result.stderr_bytes } : {}),
    next_offset: result.next_offset,
    still_running: result.still_running?.join(', '),
    approval_id: result.approval_id,
    validation: result.validation,
    // A run that changed something always shows its id, which an undo needs.
    ...(result.changed ? { run_id: result.run_id, changed: result.changed } : {}),
    note: result.note,
  });
  const streams = (['stdout', 'stderr'] as const).flatMap((name) =>
    result[name] === undefined ? [] : `${name}:\n${result[name]}`,
  );
  return [...lines, ...problemLines(result.error), ...streams].join('\n');
}

/** A dry run's verdict, in the fields that the agent is shown. */
export function verdictFacts(verdict: Verdict) {
  if (verdict.decision === 'deny') {
    const { decision, path, rule, ruleReason, problem } = verdict;
    return { decision, path, rule, reason: ruleReason, error: problem };
  }
  const { path, rule, ruleReason, user, cwd, timeoutSecs } = verdict.plan;
  return {
    decision: verdict.decision,
    path,
    rule,
    reason: ruleReason,
    user,
    cwd,
    timeout_secs: timeoutSecs,
    warning: commandWarning(verdict.plan),
  };
}

export function verdictText(verdict: Verdict): string {
  const { error, ...facts } = verdictFacts(verdict);
  return [...fieldLines(facts).map(escapeForTerminal), ...problemLines(error)].join('\n');
}

const PHRASE_WARNING =
  'This client cannot ask a person, so a phrase alone widens the policy, and a model can type it. Set SUDO39_POLICY_CHANGES=person or off.';

/** A warning if the policy file on disk is no longer the one in force. */
function changedFileWarnings({ onDisk }: Policy): string[] {
  if (!onDisk) return [];
  if (onDisk.fault) return [faultMessage(onDisk.fault)];
  return ['The policy file has changed. What it adds applies only after a reload.'];
}

/**
 * Warnings about the settings and the policy. `canAskPerson` is absent until the client has said.
 */
export function warningsOf(
  { settings, gate, caller }: Session,
  policy: Policy,
  canAskPerson?: boolean,
): string[] {
  // A confirmation phrase alone can widen the policy, although the user has not chosen that.
  const isPhraseByDefault =
    canAskPerson !== undefined &&
    !settings.policyChanges &&
    !gate.isInstalled() &&
    requirementToWiden(settings, canAskPerson) === 'phrase';
  const missing = policy.allowedPrograms.filter(
    (program) => !resolveProgram(program, withTrustedFolders(caller, policy.file)),
  );
  const all = [
    ...settings.warnings,
    ...missing.map(
      (program) =>
        `${quote(program)} is allowed, but there is no such program in the system's directories or at that path.`,
    ),
    ...changedFileWarnings(policy),
    ...(isPhraseByDefault ? [PHRASE_WARNING] : []),
    ...policyWarnings(policy),
  ];

  const hidden = all.length - MOST_WARNINGS_SHOWN;
  if (hidden <= 0) return all;
  const more = `${hidden} more warnings; \`sudo39 check\` shows them all.`;
  return [...all.slice(0, MOST_WARNINGS_SHOWN), more];
}

/** The gate's policy, or nothing if no gate is installed. */
export async function gatePolicy({ gate }: Session): Promise<Policy | undefined> {
  return gate.isInstalled() ? gate.policy() : undefined;
}

/** Describes the gate's policy, to follow the description of the server's. Empty without a gate. */
export async function gateLines(session: Session, mostRules?: number): Promise<string[]> {
  const installed = await gatePolicy(session);
  if (!installed) return [];
  return [
    ...fieldLines({
      gate: gateStandsAlone(session.settings)
        ? 'its policy applies alone'
        : 'both its policy and the above must allow',
      gate_policy_file: session.gate.layout.policy,
      gate_note: editedSourceNote(session.gate),
      gate_fault: installed.fault && faultMessage(installed.fault),
    }),
    ...(installed.file ? describeRuleSet(installed.file, mostRules) : []),
    ...policyWarnings(installed)
      .slice(0, mostRules ?? MOST_WARNINGS_SHOWN)
      .map((warning) => `warning: ${warning}`),
  ];
}

/**
 * One program's rules in full, from these policy files. The name of the edit tool gives the edit
 * rules.
 */
export function describeProgram(files: (RuleSet | undefined)[], command: string): string[] {
  const name = paths.programName(command);
  const rules = files.flatMap(
    (file) => file?.rules.filter(({ program }) => paths.programName(program) === name) ?? [],
  );
  const editRules = name === TOOL_NAME.edit ? files.flatMap((file) => file?.editRules ?? []) : [];
  // The rules' placeholders, such as {unit}, are explained below them.
  const forms = [
    ...rules.flatMap(({ pattern }) => formsOf(pattern)),
    ...editRules.flatMap((rule) => rule.files),
  ];
  return [
    rules.length + editRules.length > 0
      ? `rules for ${escapeForTerminal(name)}:`
      : `No rule names ${mention(name)}.`,
    ...rules.map((rule) => `  ${describeRule(rule)}`),
    ...editRules.map((rule) => `  ${describeEditRule(rule)}`),
    ...describeValues(forms.flatMap(({ value }) => value ?? [])),
    ...fieldLines({ unmatched: files.findLast(Boolean)?.unmatched }),
  ];
}

/** What the tool `sudo39_policy` says of one program. */
export async function programText(
  session: Session,
  policy: Policy,
  command: string,
): Promise<string> {
  const isNamed = (program: string) => paths.programName(program) === paths.programName(command);
  const isAllowed = policy.allowUnsafe || policy.allowedPrograms.some(isNamed);
  return [
    ...describeProgram([policy.file, (await gatePolicy(session))?.file], command),
    ...(isAllowed
      ? [
          'The settings allow it with any arguments, unless an ask rule names it or the gate objects.',
        ]
      : []),
  ].join('\n');
}

/** What the tool `sudo39_policy` says of the whole policy and the settings. */
export async function policyText(
  session: Session,
  policy: Policy,
  canAskPerson: boolean,
): Promise<string> {
  const { settings } = session;
  return [
    ...describePolicy(policy),
    ...(await gateLines(session)),
    ...fieldLines({
      policy_changes: requirementToWiden(settings, canAskPerson),
      timeout_secs: settings.timeoutSecs,
      output_limit_bytes: settings.outputLimitBytes,
      allowed_modes: settings.allowedModes.join(', '),
    }),
    ...describeCachedRunners(),
    ...warningsOf(session, policy, canAskPerson).map((warning) => `warning: ${warning}`),
  ].join('\n');
}
