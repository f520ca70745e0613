import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:net';
import { requestDigest } from '../../../core/approval/facts.ts';
import { sha256 } from '../../../core/hash.ts';
import { childEnvironment, type Environment } from '../../../core/host/environment.ts';
import { paths } from '../../../core/host/paths.ts';
import { ownFile } from '../../../core/host/self.ts';
import { orUndefined } from '../../../core/problem.ts';
import { cannotStart } from '../../../core/process/as-root.ts';
import { type Child, startChild } from '../../../core/process/child.ts';
import { NEVER_STARTED, notElevated, type Outcome } from '../../../core/process/outcome.ts';
import { deferred, within } from '../../../core/process/waiting.ts';
import { toPortablePolicy } from '../../../core/protocol/portable-policy.ts';
import type { UacSession } from '../../../core/windows/uac-session.ts';
import { editDigestsOf } from '../../../core/windows/uac-session.ts';
import { findNode } from '../../own-command.ts';
import { type Attempt, type Launcher, promptTimedOut } from '../launcher.ts';
import { RunnerLink } from '../runner-link.ts';
import { CachedRunner } from './cached-runner.ts';

// What all Windows launchers share. UAC passes no streams, so a launcher only starts the runner: an
// elevated Node process of ours, which connects back through a named pipe and runs the command.
// uac.ts and sudo-programs.ts call `windowsLauncher`, at the end.

/** A way to start the runner elevated. The agent's text never passes through it. */
export interface WindowsRoute {
  name: string;
  /** The path of the launcher's program, if it is installed. */
  find(): string | undefined;
  /** The command line, and any variables, with which the launcher starts the runner. */
  command(
    launcher: string,
    node: string,
    runnerArguments: string[],
  ): { words: string[]; env?: Environment };
  /** The outcome when the launcher ended before any runner had connected. */
  readFailure(exitCode: number | undefined, output: string): Outcome;
}

/**
 * How long a runner may take to connect after its launcher has exited with success. In its
 * new-window mode, Microsoft's sudo exits before the runner is up.
 */
const CONNECT_AFTER_EXIT_MS = 10_000;
const KEPT_OUTPUT_LENGTH = 2000;

/** The runner that is kept for further calls, if there is one. */
let cached: CachedRunner | undefined;

export function retireCachedRunner(): void {
  cached?.retire();
  cached = undefined;
}

/**
 * The session: all that the runner may do. Its digest is on the runner's command line, so the
 * person's consent covers it. A runner that is not cached is bound to this one request (`only`),
 * and for an edit to the file as we read it (`seen`).
 */
function sessionFor({ permit, policy, settings }: Attempt, isCached: boolean): Buffer {
  const session: UacSession = {
    nonce: randomBytes(16).toString('hex'),
    expires: Date.now() + settings.promptTimeoutSecs * 1000,
    policy: toPortablePolicy(policy),
    only: isCached ? undefined : requestDigest(permit.plan, permit.request),
    seen: isCached ? undefined : permit.edit && editDigestsOf(permit.edit),
  };
  return Buffer.from(JSON.stringify(session));
}

/** The outcome when no runner connected. A launcher that is still at its prompt is killed. */
async function giveUpOnLauncher(
  route: WindowsRoute,
  attempt: Attempt,
  launcher: Child,
  readOutput: () => string,
): Promise<Outcome> {
  const hadExited = launcher.hasExited();
  if (!hadExited) orUndefined(() => process.kill(launcher.pid));
  await launcher.finish();

  if (attempt.stop.aborted) return NEVER_STARTED;
  if (!hadExited) return promptTimedOut(route.name, attempt.settings);
  const { exitCode } = await launcher.exited;
  return { ...route.readFailure(exitCode, readOutput()), launcherStatus: exitCode };
}

/**
 * The runner's link. Undefined if the launcher fails, the prompt's time runs out, or a stop comes.
 */
function waitForRunner(
  connected: Promise<RunnerLink>,
  launcher: Child,
  { settings, stop }: Attempt,
): Promise<RunnerLink | undefined> {
  const afterExit = launcher.exited.then(({ exitCode }) =>
    exitCode === 0 ? within(connected, CONNECT_AFTER_EXIT_MS) : undefined,
  );
  return within(Promise.race([connected, afterExit]), settings.promptTimeoutSecs * 1000, stop);
}

/**
 * Starts an elevated runner, and returns the link to it, or the outcome that says why there is
 * none.
 */
async function startRunner(
  route: WindowsRoute,
  attempt: Attempt,
  session: Buffer,
): Promise<RunnerLink | Outcome> {
  const node = findNode();
  if (!node)
    return notElevated(
      'unavailable',
      'The elevated runner needs node.exe, and none was found.',
      'Install Node.js 20 or later under Program Files.',
    );
  if (!existsSync(ownFile('runner.mjs')))
    return notElevated(
      'unavailable',
      "This server's files are gone, as after an upgrade.",
      'Restart the server.',
    );

  const pipe = `\\\\.\\pipe\\sudo39-${randomBytes(16).toString('hex')}`;
  const links: RunnerLink[] = [];
  const connected = deferred<RunnerLink>();
  // Everyone may read such a pipe but few may write, so only a peer that has sent a greeting
  // counts.
  const server = createServer((socket) => {
    const link = new RunnerLink(socket, socket);
    links.push(link);
    void link.hello.then((protocol) => {
      if (protocol) connected.resolve(link);
    });
  });

  let chosen: RunnerLink | undefined;
  try {
    await once(server.listen(pipe), 'listening');
    const runnerArguments = [ownFile('runner.mjs'), 'pipe', pipe, sha256(session)];
    const { words, env } = route.command(route.find() as string, node, runnerArguments);
    let output = '';
    const launcher = await startChild(
      { words, cwd: paths.defaultDirectory(), env: { ...childEnvironment(), ...env } },
      (_stream, chunk) => {
        output = (output + chunk).slice(-KEPT_OUTPUT_LENGTH);
        return undefined;
      },
    );

    chosen = await waitForRunner(connected.promise, launcher, attempt);
    if (!chosen) return await giveUpOnLauncher(route, attempt, launcher, () => output);
    void launcher.finish();
    return chosen;
  } catch (error) {
    return cannotStart(error, attempt.permit.plan);
  } finally {
    // If the prompt is approved after this, the runner finds no pipe.
    server.close();
    for (const link of links) if (link !== chosen) link.close();
  }
}

/**
 * Whether a cached runner may take this request. Otherwise it gets a prompt and a runner of its
 * own.
 */
function mayUseCache({ permit, settings }: Attempt): boolean {
  // A cached runner could not check that a person said yes.
  const neededApproval = permit.approval !== undefined;
  // Only a new session can tell the runner not to show the lines of a file that the agent cannot
  // read.
  const editsHiddenFile = permit.edit?.isVisible === false;
  return settings.cacheSecs > 0 && !neededApproval && !editsHiddenFile;
}

async function launch(route: WindowsRoute, attempt: Attempt): Promise<Outcome> {
  const isCached = mayUseCache(attempt);
  // A runner enforces the policy that it was started with, so it cannot serve under a new one.
  if (cached?.policy !== attempt.policy) retireCachedRunner();
  if (isCached && cached?.isUsable) {
    const outcome = await cached.run(attempt);
    if (outcome) return outcome;
  }

  const session = sessionFor(attempt, isCached);
  const link = await startRunner(route, attempt, session);
  if (!(link instanceof RunnerLink)) return link;
  link.open(attempt.settings.cacheSecs, session);

  let outcome: Outcome | undefined;
  if (isCached) {
    cached = new CachedRunner(link, attempt);
    outcome = await cached.run(attempt);
  } else {
    outcome = await link.run(attempt);
    link.close();
  }
  return (
    outcome ??
    notElevated('unavailable', 'The elevated runner left before it saw the request.', 'Call again.')
  );
}

/** The launcher that runs commands through a runner which this route starts. */
export function windowsLauncher(route: WindowsRoute): Launcher {
  return {
    name: route.name,
    isInstalled: () => route.find() !== undefined,
    mayPrompt: () => true,
    runsEdits: true,
    launch: (attempt) => launch(route, attempt),
  };
}
