import { existsSync } from 'node:fs';

import type { ChangeSummary } from '../../../core/gate/changes.ts';
import {
  CONSOLE_REVISION,
  type InstallRecord,
  type ReleaseState,
  watchRelease,
} from '../../../core/gate/install-record.ts';
import { approverLine, type GateLayout, gateLayout } from '../../../core/gate/layout.ts';
import { currentUserName } from '../../../core/host/accounts.ts';
import { currentCaller } from '../../../core/host/caller.ts';
import { decide } from '../../../core/policy/decide.ts';
import type { Policy } from '../../../core/policy/policy.ts';
import { decodeRequest, type Request } from '../../../core/policy/request.ts';
import { type Deny, deny } from '../../../core/policy/verdict.ts';
import type { Problem } from '../../../core/problem.ts';
import { NEVER_STARTED, notElevated, type Outcome } from '../../../core/process/outcome.ts';
import { within } from '../../../core/process/waiting.ts';
import type { GateAnswer, QuestionState } from '../../../core/protocol/messages.ts';
import { escapeForTerminal } from '../../../core/text.ts';
import { explainOutcome, explainVerdict } from '../../../ui/denial/worded.ts';
import type { PromptGuard } from '../../approval/prompt-guard.ts';
import { needsApproval, waysToAnswer } from '../../approval/ways-to-answer.ts';
import type { Settings } from '../../settings/settings.ts';
import type { Attempt, Launcher } from '../launcher.ts';
import { RunnerLink } from '../runner-link.ts';
import { installRecord } from './gate-process.ts';
import { featureDenial, undoDenial } from './gate-revisions.ts';
import { INSTALL_AGAIN, startGate } from './gate-start.ts';

// The server's client for the gate, which is the part of sudo39 that runs as root and has a policy
// of its own. The server asks it for verdicts, and uses it as the launcher for permitted commands.

const NO_STREAM_HINT =
  'It cannot where sudoers has log_output. Save the input to a file and name that, or add </dev/null.';

/** This user's gate, if there is one. It is started on first use, and again after it has left. */
export class GateClient implements Launcher {
  readonly name = 'gate';
  readonly keepsFinish = true;
  readonly runsEdits = true;
  /** Whether `startForOneCall` has started the gate. */
  isForOneCall = false;
  readonly layout: GateLayout = gateLayout(currentUserName());
  readonly #settings: Settings;
  readonly #prompts: PromptGuard;
  readonly #closing = new AbortController();
  /** The link that takes new requests. */
  #link?: RunnerLink;
  /** Every link that `close` must end. A retired one may still be running a command. */
  #links: RunnerLink[] = [];
  /** Tells whether the gate's files have been replaced since we last started it. */
  #releaseState?: () => ReleaseState;
  #starting?: Promise<RunnerLink | Outcome>;
  /** Numbers the requests that belong to no run, and so have no id of their own. */
  #requestsWithoutRun = 0;
  #readPolicy?: () => Policy;

  constructor(settings: Settings, prompts: PromptGuard) {
    this.#settings = settings;
    this.#prompts = prompts;
  }

  isInstalled(): boolean {
    return process.platform !== 'win32' && existsSync(this.layout.gate);
  }

  /** What the installer noted about the gate. It is read from disk each time. */
  get record(): Partial<InstallRecord> {
    return installRecord(this.layout);
  }

  /**
   * The gate's policy. It is read from its file, so this starts no gate and asks for no password.
   */
  async policy(): Promise<Policy> {
    const { watchGatePolicy } = await import('../../../core/gate/installed-policy.ts');
    const { parsePolicy } = await import('../../../ui/policy/parse.ts');
    this.#readPolicy ??= watchGatePolicy(this.layout, currentCaller, parsePolicy);
    return this.#readPolicy();
  }

  /** Tells the agent how the gate's policy can be made to allow more. */
  get howToWiden(): string {
    return `Only an administrator can widen the gate's policy: with \`sudo39 policy edit\`, by editing ${this.layout.policy} as root, or with \`sudo39 install --policy FILE\`.`;
  }

  /** False even for a gate that asks for a password: `#start` queues for the prompt by itself. */
  mayPrompt(): boolean {
    return false;
  }

  /** Starts a gate. One that is given a `stream` serves a single command, and is not reused. */
  async #start(stream?: Request['stream']): Promise<RunnerLink | Outcome> {
    const { asksPassword = false } = this.record;
    const { signal } = this.#closing;
    const releaseTurn = asksPassword ? await this.#prompts.turn.take(signal) : undefined;
    try {
      const limited = asksPassword && this.#prompts.rateLimit();
      if (limited) return { status: 'denied', problem: limited };

      this.#releaseState = watchRelease(this.layout);
      const started = await startGate(this.layout, asksPassword, this.#settings, signal, stream);
      if (started instanceof RunnerLink) {
        if (!stream) this.#link = started;
        this.#links = [...this.#links.filter((link) => !link.isClosed), started];
      } else {
        this.#prompts.countOutcome(started);
      }
      return started;
    } finally {
      releaseTurn?.();
    }
  }

  /** Starts the gate. Calls that come meanwhile share that start, and so one password prompt. */
  #startOnce(): Promise<RunnerLink | Outcome> {
    this.#starting ??= this.#start().finally(() => {
      this.#starting = undefined;
    });
    return this.#starting;
  }

  /**
   * Calls `use` with a link to the gate, which is started if need be. `use` resolves to undefined
   * if the gate left without acting, and then a new gate gets the request, once.
   */
  async #withLink<Reply>(
    use: (link: RunnerLink) => Promise<Reply | undefined>,
    stop?: AbortSignal,
  ): Promise<{ reply: Reply } | { failure: Outcome }> {
    // A gate that is busy, or of an early revision, would go on running old code after an upgrade.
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

  /**
   * Asks the gate for its verdict. Without `runId` it is a dry run. With one, the gate records a
   * denial, or leaves a question for a person to answer.
   */
  async decide(request: Request, runId?: string, signal?: AbortSignal): Promise<GateAnswer> {
    const isDryRun = runId === undefined;
    const id = runId ?? `check-${++this.#requestsWithoutRun}`;
    const answer = await this.#withLink((link) => link.decide(id, request, isDryRun), signal);
    if ('failure' in answer) {
      const status = answer.failure.status === 'denied' ? 'denied' : 'elevation_failed';
      return { verdict: deny(answer.failure.problem as Problem, { status }) };
    }

    const explained = await this.#explainFault(answer.reply, request);
    if (explained) return explained;

    // The gate denies with bare facts, and leaves it to us to put them into words.
    const { verdict } = answer.reply;
    if (
      verdict.decision === 'deny' &&
      verdict.problem.facts &&
      decodeRequest(request).kind !== 'steps'
    )
      return { verdict: explainVerdict(verdict, await this.policy(), request, currentCaller()) };
    return this.#withWaysToApprove(answer.reply);
  }

  /** If the request awaits a person's yes, which `withheld` says, adds how they can give it. */
  #withWaysToApprove(answer: GateAnswer): GateAnswer {
    const { verdict, withheld: notApproved } = answer;
    const id = notApproved?.approvalId;
    if (!id) return answer;
    if (this.hasConsole) {
      const ways = waysToAnswer(this.layout, id);
      return { verdict, withheld: needsApproval(id, ways, '', notApproved.isInConsole) };
    }

    // Replace the command that an old gate suggests, which leaves a login cached under sudo-rs.
    const ways = { once: approverLine(this.layout, id) };
    const note = ' This gate has no console: the user can install it again to get one.';
    return { verdict, withheld: needsApproval(id, ways, note) };
  }

  /**
   * A better denial for when the gate's policy is faulty. The gate says only where the fault is,
   * and reading the same file here gives its cause, and advice.
   */
  async #explainFault({ verdict }: GateAnswer, request: Request): Promise<GateAnswer | undefined> {
    if (verdict.decision !== 'deny' || verdict.problem.code !== 'configuration_fault')
      return undefined;
    const policy = await this.policy();
    return policy.fault === undefined
      ? undefined
      : { verdict: decide(policy, request, currentCaller()) };
  }

  #installedRevision(): number {
    return this.record.revision ?? 0;
  }

  /** Whether the gate is new enough to have the console, in which a person answers questions. */
  get hasConsole(): boolean {
    return this.#installedRevision() >= CONSOLE_REVISION;
  }

  /** The denial for a request that the installed gate is too old to take. */
  lacks(request: Request): Deny | undefined {
    return featureDenial(request, () => this.#installedRevision());
  }

  /** The denial for an undo, if there is no gate that can undo commands. */
  lacksUndo(): Deny | undefined {
    return undoDenial(this.isInstalled(), () => this.#installedRevision());
  }

  /** The changes that the gate has recorded for undo. */
  async changes(runId?: string): Promise<ChangeSummary[] | Problem> {
    const answer = await this.#withLink((link) =>
      link.changes(`list-${++this.#requestsWithoutRun}`, runId),
    );
    return 'reply' in answer ? answer.reply : (answer.failure.problem as Problem);
  }

  /** What has become of a question. Empty when the gate is not up. */
  async poll(runId: string, approvalId: string): Promise<Partial<QuestionState>> {
    return (await this.#link?.poll(runId, approvalId)) ?? {};
  }

  /** Takes back a question that a person has yet to answer. */
  withdraw(runId: string, approvalId: string): void {
    this.#link?.withdraw(runId, approvalId);
  }

  /**
   * For a process that makes only one call: starts the gate at once, unless that needs a password.
   * The caller can then leave reading the policy to the gate.
   */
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
    if (!(link instanceof RunnerLink)) {
      // A gate has just decided on this request, so the stream must be what stopped this one.
      if (link?.problem?.code === 'unavailable') return refusal;
      return link ?? NEVER_STARTED;
    }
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
    // Reading the policy takes time, so do it only if there is a problem to put into words.
    if (!outcome.problem?.facts && !outcome.unrecorded) return outcome;
    return explainOutcome(outcome, await this.policy(), attempt.permit.request, currentCaller());
  }

  close(): void {
    this.#closing.abort();
    for (const link of this.#links) link.close();
  }
}
