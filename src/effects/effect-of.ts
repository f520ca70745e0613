import { basename, dirname } from 'node:path';
import type { Caller } from '../core/host/caller.ts';
import { hostVariables } from '../core/host/host-variables.ts';
import type { Request } from '../core/policy/request.ts';
import type { Plan } from '../core/policy/verdict.ts';
import { errnoOf } from '../core/problem.ts';
import type { Family, Invocation } from './command.ts';
import { type Effect, Unknown } from './effect.ts';
import { ACCESS } from './files/access.ts';
import { DELETING } from './files/deleting.ts';
import { withNamedFilesSaved } from './files/named-copies.ts';
import { READING } from './files/reading.ts';
import { WRITING } from './files/writing.ts';
import { PACKAGES } from './packages/index.ts';
import { PREVIEW_MS } from './preview.ts';
import { readsScript } from './program-habits.ts';
import { SYSTEM } from './system/index.ts';
import { mayRunUnits } from './system/unit-dangers.ts';
import { unknownEffect, withShredding } from './unknown.ts';
import { firstNames, nameOf } from './words.ts';

// We know a few programs exactly, and say "unknown" of all else.

const KNOWN = new Map(
  Object.entries<Family[string]>({
    ...DELETING,
    ...WRITING,
    ...ACCESS,
    ...READING,
    ...PACKAGES,
    ...SYSTEM,
  }),
);
/** A program of the same name anywhere else is another program. */
const DISTRIBUTIONS_OWN = /^(\/usr|\/run\/current-system\/sw)?\/s?bin$/;
/** A rule sets these to keep a program from asking or paging. */
const INERT_VARIABLE =
  /^(LANG|LC_\w+|\w*PAGER|SYSTEMD_(COLORS|PAGERSECURE)|NO_COLOR|\w+_FRONTEND|NEEDRESTART_\w+|UCF_FORCE_\w+)$/;

/** Why even a program that we know may do something else. */
function doubtAbout({ path, doubt, env, askedVariables }: Plan): string | undefined {
  const variables = askedVariables ?? Object.keys(env).filter((name) => !INERT_VARIABLE.test(name));
  if (variables.length > 0)
    return `a variable can make a program do anything, and this sets ${firstNames(variables)}`;
  if ('POSIXLY_CORRECT' in hostVariables())
    return 'this host sets POSIXLY_CORRECT, which changes how programs read their arguments';
  return doubt || !DISTRIBUTIONS_OWN.test(dirname(path))
    ? `${nameOf(path)} is not the system's own program`
    : undefined;
}

function predicted(command: Invocation): Effect {
  const { name, path } = command;
  const predict = KNOWN.get(name.replace(/^(mkfs)\..*/, '$1'));
  try {
    if (process.platform !== 'linux') throw new Unknown('sudo39 predicts commands on Linux alone');
    if (predict) return predict(command);
    throw new Unknown(
      readsScript(path)
        ? `${nameOf(name)} runs whatever code it is given`
        : `sudo39 does not know ${nameOf(name)}`,
    );
  } catch (error) {
    if (error instanceof Unknown) return unknownEffect(error.message, command, error.dangers);
    return unknownEffect(
      `sudo39 could not look (${errnoOf(error) ?? 'a fault of its own'})`,
      command,
    );
  }
}

function withDoubt(effect: Effect, plan: Plan, command: Invocation): Effect {
  const doubt = doubtAbout(plan);
  if (doubt === undefined || (effect.kind === 'unknown' && !plan.askedVariables)) return effect;
  // What it would do by itself, it may well do still.
  return {
    ...unknownEffect(doubt, command, effect.dangers),
    destroys: effect.destroys,
    targets: effect.targets,
    stays: effect.targets?.leavesNoCopy ? effect.stays : undefined,
  };
}

/** It may block for as long as a disk does, so people's screens call it through a `PreviewWorker`. */
export function effectOf(
  plan: Plan,
  request: Request,
  asker: { account: string; caller: Caller },
  deadline = performance.now() + PREVIEW_MS,
): Effect {
  const { path, args, cwd, env, user } = plan;
  const input = request.stream ? 'stream' : request.stdin;
  const { account, caller } = asker;
  const command: Invocation = {
    name: basename(path),
    path,
    args,
    cwd,
    env,
    user,
    input,
    account,
    caller,
    deadline,
  };
  const effect = withNamedFilesSaved(withShredding(predicted(command), command), command);
  const told = withDoubt(effect, plan, command);
  // Where the effect is unknown, nothing has shown that the agent cannot change what a unit runs.
  return told.kind === 'unknown' && mayRunUnits(command)
    ? { ...told, mayRunAgentsCode: true }
    : told;
}
