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
import { startChild } from '../../../core/process/child.ts';
import { NEVER_STARTED, notElevated, type Outcome } from '../../../core/process/outcome.ts';
import { deferred, within } from '../../../core/process/waiting.ts';
import { portable } from '../../../core/protocol/portable-policy.ts';
import type { UacSession } from '../../../core/windows/uac-session.ts';
import { seenOf } from '../../../core/windows/uac-session.ts';
import { findNode } from '../../own-command.ts';
import { type Attempt, type Launcher, promptTimedOut } from '../launcher.ts';
import { RunnerLink } from '../runner-link.ts';
import { CachedRunner } from './cached-runner.ts';

/** A way to start the runner elevated. The agent's text never passes through it. */
export interface WindowsRoute {
  name: string;
  find(): string | undefined;
  command(
    launcher: string,
    node: string,
    runnerArguments: string[],
  ): { words: string[]; env?: Environment };
  /** For a launcher that ended before any runner spoke. */
  readFailure(exitCode: number | undefined, output: string): Outcome;
}

// In its new-window mode Microsoft's sudo exits before the runner is up.
const CONNECT_AFTER_EXIT_MS = 10_000;

let cached: CachedRunner | undefined;

export function retireCachedRunner(): void {
  cached?.retire();
  cached = undefined;
}

function sessionFor({ permit, policy, settings }: Attempt, isCached: boolean): Buffer {
  const session: UacSession = {
    nonce: randomBytes(16).toString('hex'),
    expires: Date.now() + settings.promptTimeoutSecs * 1000,
    policy: portable(policy),
    only: isCached ? undefined : requestDigest(permit.plan, permit.request),
    seen: isCached ? undefined : permit.edit && seenOf(permit.edit),
  };
  return Buffer.from(JSON.stringify(session));
}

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
  if (!existsSync(ownFile('runner.mjs'))) {
    return notElevated(
      'unavailable',
      "This server's files are gone, as after an upgrade.",
      'Restart the server.',
    );
  }
  const pipe = `\\\\.\\pipe\\sudo39-${randomBytes(16).toString('hex')}`;
  const links: RunnerLink[] = [];
  const spoke = deferred<RunnerLink>();
  // Everyone may read such a pipe but few may write, so nothing is sent to a peer that has not spoken.
  const server = createServer((socket) => {
    const link = new RunnerLink(socket, socket);
    links.push(link);
    void link.hello.then((protocol) => protocol && spoke.resolve(link));
  });
  let chosen: RunnerLink | undefined;
  try {
    await once(server.listen(pipe), 'listening');
    const { words, env } = route.command(route.find() as string, node, [
      ownFile('runner.mjs'),
      'pipe',
      pipe,
      sha256(session),
    ]);
    let output = '';
    const launcher = await startChild(
      { words, cwd: paths.defaultDirectory(), env: { ...childEnvironment(), ...env } },
      (_stream, chunk) => {
        output = (output + chunk).slice(-2000);
        return undefined;
      },
    );
    const gaveUp = launcher.exited.then(({ exitCode }) =>
      exitCode === 0 ? within(spoke.promise, CONNECT_AFTER_EXIT_MS) : undefined,
    );
    chosen = await within(
      Promise.race([spoke.promise, gaveUp]),
      attempt.settings.promptTimeoutSecs * 1000,
      attempt.stop,
    );
    if (chosen) {
      void launcher.finish();
      return chosen;
    }
    const hadExited = launcher.hasExited();
    if (!hadExited) orUndefined(() => process.kill(launcher.pid));
    await launcher.finish();
    if (attempt.stop.aborted) return NEVER_STARTED;
    if (!hadExited) return promptTimedOut(route.name, attempt.settings);
    const { exitCode } = await launcher.exited;
    return { ...route.readFailure(exitCode, output), launcherStatus: exitCode };
  } catch (error) {
    return cannotStart(error, attempt.permit.plan);
  } finally {
    // An approval that comes later finds no pipe.
    server.close();
    for (const link of links) if (link !== chosen) link.close();
  }
}

async function launch(route: WindowsRoute, attempt: Attempt): Promise<Outcome> {
  const { cacheSecs } = attempt.settings;
  // A runner cannot check that a person said yes, so such a request gets a prompt, and a runner, of its own.
  // So does an edit of a file that the agent cannot read, since only a session can tell the runner to keep its lines back.
  const isCached =
    cacheSecs > 0 &&
    attempt.permit.approval === undefined &&
    attempt.permit.edit?.isVisible !== false;
  if (cached?.policy !== attempt.policy) retireCachedRunner();
  const reused = isCached && cached?.isUsable ? await cached.run(attempt) : undefined;
  if (reused) return reused;

  const session = sessionFor(attempt, isCached);
  const link = await startRunner(route, attempt, session);
  if (!(link instanceof RunnerLink)) return link;
  link.open(cacheSecs, session);
  const kept = isCached ? new CachedRunner(link, attempt) : undefined;
  cached = kept ?? cached;
  const outcome = await (kept ?? link).run(attempt);
  if (!isCached) link.close();
  return (
    outcome ??
    notElevated('unavailable', 'The elevated runner left before it saw the request.', 'Call again.')
  );
}

export function windowsLauncher(route: WindowsRoute): Launcher {
  return {
    name: route.name,
    isInstalled: () => route.find() !== undefined,
    mayPrompt: () => true,
    runsEdits: true,
    launch: (attempt) => launch(route, attempt),
  };
}
