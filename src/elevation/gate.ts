import { spawn } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import type { PromptGuard } from '../approval/prompt-guard.ts';
import type { Settings } from '../config/settings.ts';
import { ownName } from '../host/accounts.ts';
import { currentCaller } from '../host/caller.ts';
import { childEnvironment } from '../host/environment.ts';
import { systemTool } from '../host/programs.ts';
import type { Policy } from '../policy/policy.ts';
import type { Request } from '../policy/request.ts';
import { deny } from '../policy/verdict.ts';
import { orUndefined, type Problem } from '../problem.ts';
import { within } from '../run/ending.ts';
import { NEVER_STARTED, notElevated, type Outcome } from '../run/outcome.ts';
import { type GateLayout, gateLayout, type InstallRecord } from '../runner/gate-layout.ts';
import { PROTOCOL, type Ruling } from '../runner/messages.ts';
import { inert } from '../text.ts';
import {
  type Attempt,
  CANNOT_ELEVATE,
  codeOf,
  type Launcher,
  PERSON_SAID_NO,
  promptTimedOut,
  quoteLauncher,
} from './launcher.ts';
import { RunnerLink } from './runner-link.ts';
import { brokenAskpass, passwordOptions } from './sudo.ts';
import { SUDO_WORDINGS } from './sudo-failure.ts';

const INSTALL_AGAIN = 'An administrator must run `sudo39 install` again.';

function startFailure(stderr: string, asksPassword: boolean): Outcome {
  const code = codeOf(SUDO_WORDINGS, stderr) ?? 'unavailable';
  const hints = {
    password_required: asksPassword
      ? 'This gate was installed with --ask-password: set SUDO39_ASKPASS to a helper that can ask.'
      : INSTALL_AGAIN,
    host_refused: INSTALL_AGAIN,
    unavailable: /privileges|uid/.test(stderr) ? CANNOT_ELEVATE : INSTALL_AGAIN,
  };
  return notElevated(
    code,
    `The gate did not start. ${quoteLauncher(stderr)}`.trim(),
    hints[code as keyof typeof hints] ?? PERSON_SAID_NO,
  );
}

/** This user's gate, if there is one. It is started on first use, and again after it has left. */
export class Gate implements Launcher {
  readonly name = 'gate';
  readonly layout: GateLayout = gateLayout(ownName());
  readonly #settings: Settings;
  readonly #prompts: PromptGuard;
  readonly #closing = new AbortController();
  #link?: RunnerLink;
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
    return orUndefined(() => JSON.parse(readFileSync(this.layout.record, 'utf8')) as InstallRecord) ?? {};
  }

  /** The installed policy, read from its file: looking neither starts the gate nor asks for a password. */
  async policy(): Promise<Policy> {
    this.#readPolicy ??= (await import('../runner/gate-policy.ts')).watchGatePolicy(this.layout, currentCaller());
    return this.#readPolicy();
  }

  get howToWiden(): string {
    return `Only an administrator can widen the gate's policy: by editing ${this.layout.policy} as root, or with \`sudo39 install --policy FILE\`.`;
  }

  /** It takes its own turn at the prompt, and only when it has to be started. */
  mayPrompt(): boolean {
    return false;
  }

  async #spawn(askpass: string | undefined, asksPassword: boolean): Promise<RunnerLink | Outcome> {
    const sudo = systemTool('sudo');
    if (!sudo)
      return notElevated('unavailable', 'The gate is started through sudo, which is not installed.', INSTALL_AGAIN);
    const prompt = `sudo39: an AI agent asks to start the gate, which runs what ${this.layout.policy} allows.`;
    const { options, env } = passwordOptions(askpass, prompt);
    const child = spawn(sudo, [...options, '--', this.layout.gate], {
      cwd: '/',
      env: { ...childEnvironment(), ...env },
      detached: true,
    });
    let stderr = '';
    child.stderr.on('data', (chunk) => {
      stderr = (stderr + chunk).slice(-2000);
    });
    const ended = new Promise((resolve) => child.once('close', resolve).once('error', resolve));
    const link = new RunnerLink(child.stdout, child.stdin);
    const spoken = link.hello.then((protocol) => protocol ?? 'left');
    const protocol = await within(spoken, this.#settings.promptTimeoutSecs * 1000, this.#closing.signal);
    if (protocol === PROTOCOL) {
      link.open(this.#settings.cacheSecs);
      this.#link = link;
      return link;
    }
    link.close();
    if (protocol === undefined) {
      // The whole group, so that a dialog goes too.
      orUndefined(() => process.kill(-(child.pid as number)));
      return promptTimedOut('the gate', this.#settings);
    }
    if (protocol !== 'left') {
      return notElevated(
        'unavailable',
        `The installed gate speaks protocol ${Number(protocol)}, and this server speaks ${PROTOCOL}.`,
        INSTALL_AGAIN,
      );
    }
    await within(ended, 2000);
    return startFailure(stderr, asksPassword);
  }

  async #start(): Promise<RunnerLink | Outcome> {
    const { asksPassword = false } = this.record;
    const askpass = asksPassword ? this.#settings.askpass : undefined;
    if (askpass === undefined) return this.#spawn(undefined, asksPassword);
    const release = await this.#prompts.turn.take(this.#closing.signal);
    try {
      const limited = this.#prompts.rateLimit();
      if (limited) return { status: 'denied', problem: limited };
      const started = brokenAskpass(askpass) ?? (await this.#spawn(askpass, asksPassword));
      if (!(started instanceof RunnerLink)) this.#prompts.countOutcome(started);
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
    for (let tries = 0; tries < 2; tries++) {
      const link = this.#link?.isOpen ? this.#link : await within(this.#startOnce(), Infinity, stop);
      if (!(link instanceof RunnerLink)) return { failure: link ?? NEVER_STARTED };
      const reply = await use(link);
      if (reply !== undefined) return { reply };
    }
    const cause = inert(this.#link?.fault ?? 'it gave no reason');
    return { failure: notElevated('unavailable', `The gate left as soon as it had started: ${cause}.`, INSTALL_AGAIN) };
  }

  /** With a run's id, the gate records a refusal and leaves a question for its approver. */
  async decide(request: Request, runId?: string): Promise<Ruling> {
    const answer = await this.#withLink((link) =>
      link.decide(runId ?? `check-${++this.#dryRuns}`, request, runId === undefined),
    );
    if ('reply' in answer) return answer.reply;
    const { status, problem } = answer.failure;
    return { verdict: deny(problem as Problem, { status: status === 'denied' ? status : 'elevation_failed' }) };
  }

  async launch(attempt: Attempt): Promise<Outcome> {
    const answer = await this.#withLink((link) => link.run(attempt), attempt.stop);
    return 'reply' in answer ? answer.reply : answer.failure;
  }

  close(): void {
    this.#closing.abort();
    this.#link?.close();
  }
}
