import { existsSync } from 'node:fs';
import { STEPS } from '../../../core/approval/steps.ts';
import type { ChangeSummary } from '../../../core/gate/changes.ts';
import {
  CONSOLE_REVISION,
  EDIT_REVISION,
  type InstallRecord,
  OWNER_REVISION,
  type ReleaseState,
  STEPS_REVISION,
  STREAM_REVISION,
  UNDO_REVISION,
  watchRelease,
} from '../../../core/gate/install-record.ts';
import { approverLine, type GateLayout, gateLayout } from '../../../core/gate/layout.ts';
import { ownName } from '../../../core/host/accounts.ts';
import { currentCaller } from '../../../core/host/caller.ts';
import { decide } from '../../../core/policy/decide.ts';
import type { Policy } from '../../../core/policy/policy.ts';
import type { Request } from '../../../core/policy/request.ts';
import type { Deny } from '../../../core/policy/verdict.ts';
import { deny } from '../../../core/policy/verdict.ts';
import type { Problem } from '../../../core/problem.ts';
import { NEVER_STARTED, notElevated, type Outcome } from '../../../core/process/outcome.ts';
import { within } from '../../../core/process/waiting.ts';
import type { GateAnswer, QuestionState } from '../../../core/protocol/messages.ts';
import { escapeForTerminal } from '../../../core/text.ts';
import { wordedOutcome, wordedVerdict } from '../../../ui/denial/worded.ts';
import type { PromptGuard } from '../../approval/prompt-guard.ts';
import { needsApproval, waysToAnswer } from '../../approval/ways-to-answer.ts';
import type { Settings } from '../../settings/settings.ts';
import type { Attempt, Launcher } from '../launcher.ts';
import { RunnerLink } from '../runner-link.ts';
import { installRecord } from './gate-process.ts';
import { INSTALL_AGAIN, startGate } from './gate-start.ts';

const NO_STREAM_HINT =
  'It cannot where sudoers has log_output. Save the input to a file and name that, or add </dev/null.';

/** This user's gate, if there is one. It is started on first use, and again after it has left. */
export class GateClient implements Launcher {
  readonly name = 'gate';
  readonly keepsFinish = true;
  readonly runsEdits = true;
  isForOneCall = false;
  readonly layout: GateLayout = gateLayout(ownName());
  readonly #settings: Settings;
  readonly #prompts: PromptGuard;
  readonly #closing = new AbortController();
  #link?: RunnerLink;
  /** A retired one may still be running a command. */
  #links: RunnerLink[] = [];
  #releaseState?: () => ReleaseState;
  #starting?: Promise<RunnerLink | Outcome>;
  #dryRuns = 0;
  #readPolicy?: () => Policy;

  constructor(settings: Settings, prompts: PromptGuard) {
    this.#settings = settings;
    this.#prompts = prompts;
  }

  isInstalled(): boolean {
    return process.platform !== 'win32' && existsSync(this.layout.gate);
  }

  get record(): Partial<InstallRecord> {
    return installRecord(this.layout);
  }

  /** The installed policy, read from its file: looking neither starts the gate nor asks for a password. */
  async policy(): Promise<Policy> {
    const { watchGatePolicy } = await import('../../../core/gate/installed-policy.ts');
    const { parsePolicy } = await import('../../../ui/policy/parse.ts');
    this.#readPolicy ??= watchGatePolicy(this.layout, currentCaller, parsePolicy);
    return this.#readPolicy();
  }

  get howToWiden(): string {
    return `Only an administrator can widen the gate's policy: with \`sudo39 policy edit\`, by editing ${this.layout.policy} as root, or with \`sudo39 install --policy FILE\`.`;
  }

  /** It takes its own turn at the prompt, and only when it has to be started. */
  mayPrompt(): boolean {
    return false;
  }

  async #start(stream?: Request['stream']): Promise<RunnerLink | Outcome> {
    const { asksPassword = false } = this.record;
    const release = asksPassword ? await this.#prompts.turn.take(this.#closing.signal) : undefined;
    try {
      const limited = asksPassword && this.#prompts.rateLimit();
      if (limited) return { status: 'denied', problem: limited };
      this.#releaseState = watchRelease(this.layout);
      const started = await startGate(
        this.layout,
        asksPassword,
        this.#settings,
        this.#closing.signal,
        stream,
      );
      if (started instanceof RunnerLink) {
        if (!stream) this.#link = started;
        this.#links = [...this.#links.filter((link) => !link.isClosed), started];
      } else this.#prompts.countOutcome(started);
      return started;
    } finally {
      release?.();
    }
  }

  /** Calls that come while it starts share the one start, and so the one prompt. */
  #startOnce(): Promise<RunnerLink | Outcome> {
    this.#starting ??= this.#start().finally(() => {
      this.#starting = undefined;
    });
    return this.#starting;
  }

  /** `use` resolves to nothing when the gate left without acting, and then a new one gets the request. */
  async #withLink<Reply>(
    use: (link: RunnerLink) => Promise<Reply | undefined>,
    stop?: AbortSignal,
  ): Promise<{ reply: Reply } | { failure: Outcome }> {
    // A busy gate, or one of the first, would go on serving after an upgrade.
    if (this.#releaseState?.() === 'replaced') this.#link?.retire();
    for (let tries = 0; tries < 2; tries++) {
      const link = this.#link?.isOpen
        ? this.#link
        : await within(this.#startOnce(), Infinity, stop);
      if (!(link instanceof RunnerLink)) return { failure: link ?? NEVER_STARTED };
      const reply = await use(link);
      if (reply !== undefined) return { reply };
    }
    const cause = escapeForTerminal(this.#link?.fault ?? 'it gave no reason');
    return {
      failure: notElevated(
        'unavailable',
        `The gate left as soon as it had started: ${cause}.`,
        INSTALL_AGAIN,
      ),
    };
  }

  /** Whether a question to the gate would first bring up a password prompt. */
  get wouldPrompt(): boolean {
    return !this.#link?.isOpen && this.record.asksPassword === true;
  }

  /** Without `runId` it is a dry run. With it the gate records a denial, and leaves a question for its approver. */
  async decide(request: Request, runId?: string, signal?: AbortSignal): Promise<GateAnswer> {
    const id = runId ?? `check-${++this.#dryRuns}`;
    const answer = await this.#withLink(
      (link) => link.decide(id, request, runId === undefined),
      signal,
    );
    if ('failure' in answer) {
      const { status, problem } = answer.failure;
      return {
        verdict: deny(problem as Problem, {
          status: status === 'denied' ? status : 'elevation_failed',
        }),
      };
    }
    const explained = await this.#explainFault(answer.reply, request);
    if (explained) return explained;
    const { verdict, withheld } = answer.reply;
    if (verdict.decision === 'deny' && verdict.problem.facts && request.command !== STEPS)
      return { verdict: wordedVerdict(verdict, await this.policy(), request, currentCaller()) };
    const approvalId = withheld?.approvalId;
    if (!approvalId) return answer.reply;
    if (this.hasConsole)
      return {
        verdict,
        withheld: needsApproval(
          approvalId,
          waysToAnswer(this.layout, approvalId),
          '',
          withheld.isInConsole,
        ),
      };
    // The first gates give a line that leaves a login behind under sudo-rs.
    const state = ' This gate has no console: the user can install it again to get one.';
    return {
      verdict,
      withheld: needsApproval(approvalId, { once: approverLine(this.layout, approvalId) }, state),
    };
  }

  /** The gate says only where its policy is faulty. Reading the same file here gives the cause, and advice. */
  async #explainFault({ verdict }: GateAnswer, request: Request): Promise<GateAnswer | undefined> {
    if (verdict.decision !== 'deny' || verdict.problem.code !== 'configuration_fault')
      return undefined;
    const policy = await this.policy();
    return policy.fault === undefined
      ? undefined
      : { verdict: decide(policy, request, currentCaller()) };
  }

  get hasConsole(): boolean {
    return (this.record.revision ?? 0) >= CONSOLE_REVISION;
  }

  /** Why an installed gate cannot take the request at all. */
  lacks({ edit, env, stream, step }: Request): Deny | undefined {
    const needs = [
      [edit?.owner, OWNER_REVISION, 'give a file an owner'],
      [edit, EDIT_REVISION, 'edit files'],
      [step, STEPS_REVISION, 'take several steps on one yes'],
      [env, STREAM_REVISION, 'take variables'],
      [stream, STREAM_REVISION, 'take input as a stream'],
    ] as const;
    const lacked = needs.find(([part, revision]) => part && (this.record.revision ?? 0) < revision);
    if (!lacked) return undefined;
    const message = `The installed gate is too old to ${lacked[2]}.`;
    return deny(
      { code: 'unavailable', message, hint: INSTALL_AGAIN },
      { status: 'elevation_failed' },
    );
  }

  lacksUndo(): Deny | undefined {
    if (!this.isInstalled() || process.platform !== 'linux') {
      const message = `${process.platform === 'linux' ? 'Without the gate' : 'On this system'} only edits can be undone.`;
      return deny({
        code: 'unavailable',
        message,
        hint: "sudo39_edit with undo: true takes back a file's last edit.",
      });
    }
    const isOld = (this.record.revision ?? 0) < UNDO_REVISION;
    return isOld
      ? deny({
          code: 'unavailable',
          message: 'The installed gate is too old to undo commands.',
          hint: INSTALL_AGAIN,
        })
      : undefined;
  }

  async changes(runId?: string): Promise<ChangeSummary[] | Problem> {
    const answer = await this.#withLink((link) => link.changes(`list-${++this.#dryRuns}`, runId));
    return 'reply' in answer ? answer.reply : (answer.failure.problem as Problem);
  }

  /** What has become of a question. Empty when the gate is not up. */
  async poll(runId: string, approvalId: string): Promise<Partial<QuestionState>> {
    return (await this.#link?.poll(runId, approvalId)) ?? {};
  }

  withdraw(runId: string, approvalId: string): void {
    this.#link?.withdraw(runId, approvalId);
  }

  /** A process that makes one call lets the gate start at once, and leaves reading the policy to it. */
  startForOneCall(): void {
    this.isForOneCall = this.isInstalled() && !this.record.asksPassword;
    if (this.isForOneCall) void this.#startOnce();
  }

  /** A stream can reach a gate only as its stdin, so the command gets a gate of its own. */
  async #runWithStream(attempt: Attempt): Promise<Outcome> {
    const link = await within(this.#start(attempt.permit.request.stream), Infinity, attempt.stop);
    const refusal = notElevated(
      'unavailable',
      'The gate could not take this input as a stream.',
      NO_STREAM_HINT,
    );
    // A gate has just decided on this request, so it is the stream that keeps this one from starting.
    if (!(link instanceof RunnerLink))
      return link?.problem?.code === 'unavailable' ? refusal : (link ?? NEVER_STARTED);
    const outcome = await link.run(attempt);
    link.close();
    return outcome ?? refusal;
  }

  async #run(attempt: Attempt): Promise<Outcome> {
    const answer = await this.#withLink((link) => link.run(attempt), attempt.stop);
    return 'reply' in answer ? answer.reply : answer.failure;
  }

  async launch(attempt: Attempt): Promise<Outcome> {
    const outcome = await (attempt.permit.request.stream
      ? this.#runWithStream(attempt)
      : this.#run(attempt));
    // Only words need the policy, and reading it takes time.
    if (!outcome.problem?.facts && !outcome.unrecorded) return outcome;
    return wordedOutcome(outcome, await this.policy(), attempt.permit.request, currentCaller());
  }

  close(): void {
    this.#closing.abort();
    for (const link of this.#links) link.close();
  }
}
