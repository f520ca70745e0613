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

// Works out the effect of a command, by handing it to the predictor for its program. A few programs
// are known exactly, and the effect of any other is "unknown". make-preview.ts calls this.

const PREDICTORS = new Map(
  Object.entries<Family[string]>({
    ...DELETING,
    ...WRITING,
    ...ACCESS,
    ...READING,
    ...PACKAGES,
    ...SYSTEM,
  }),
);
/**
 * Where a distribution keeps its programs, NixOS included. A program of the same name anywhere else
 * is another program.
 */
const SYSTEM_PROGRAM_DIRECTORY = /^(\/usr|\/run\/current-system\/sw)?\/s?bin$/;
/** The variables that a rule sets for the locale, or to keep a program from asking or paging. */
const HARMLESS_VARIABLE =
  /^(LANG|LC_\w+|\w*PAGER|SYSTEMD_(COLORS|PAGERSECURE)|NO_COLOR|\w+_FRONTEND|NEEDRESTART_\w+|UCF_FORCE_\w+)$/;

/** Why even a known program may do something other than predicted, if there is a reason. */
function findReasonToDoubt(plan: Plan): string | undefined {
  // `askedVariables` are those that the request set. Any others come from the rule.
  const variables =
    plan.askedVariables ?? Object.keys(plan.env).filter((name) => !HARMLESS_VARIABLE.test(name));
  if (variables.length > 0)
    return `a variable can make a program do anything, and this sets ${firstNames(variables)}`;
  if ('POSIXLY_CORRECT' in hostVariables())
    return 'this host sets POSIXLY_CORRECT, which changes how programs read their arguments';

  // `doubt` says why the program's file may not be safe from the agent.
  if (plan.doubt || !SYSTEM_PROGRAM_DIRECTORY.test(dirname(plan.path)))
    return `${nameOf(plan.path)} is not the system's own program`;
  return undefined;
}

/** Runs the program's predictor. Whatever that throws becomes an unknown effect. */
function predictEffect(command: Invocation): Effect {
  const { name, path } = command;
  // mkfs.ext4, mkfs.xfs and the like share one predictor.
  const predict = PREDICTORS.get(name.replace(/^(mkfs)\..*/, '$1'));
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

/** Makes the effect unknown if the program may not behave as its predictor assumes. */
function withDoubt(effect: Effect, plan: Plan, command: Invocation): Effect {
  const doubt = findReasonToDoubt(plan);
  if (doubt === undefined) return effect;
  // An effect that is unknown already keeps its reason, unless the agent has set variables.
  if (effect.kind === 'unknown' && !plan.askedVariables) return effect;

  // The program may still do what was predicted, so the dangers and what undo must save are kept.
  return {
    ...unknownEffect(doubt, command, effect.dangers),
    destroys: effect.destroys,
    targets: effect.targets,
    stays: effect.targets?.leavesNoCopy ? effect.stays : undefined,
  };
}

/**
 * What a command would do. This may block for as long as a disk does, so code that shows questions
 * calls it through a `PreviewWorker`.
 */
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

  let effect = predictEffect(command);
  effect = withShredding(effect, command);
  effect = withNamedFilesSaved(effect, command);
  effect = withDoubt(effect, plan, command);

  // Where the effect is unknown, nothing has shown that the agent cannot change what a unit runs.
  if (effect.kind === 'unknown' && mayRunUnits(command))
    return { ...effect, mayRunAgentsCode: true };
  return effect;
}
