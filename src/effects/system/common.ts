import { lstatSync, readdirSync, readFileSync } from 'node:fs';
import { errnoOf, orUndefined } from '../../core/problem.ts';
import { askTool, type Family, type Invocation, type ToolOptions } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { nameOf } from '../words.ts';

// What the predictors in system/ and packages/ share: ready-made effects, wrappers for their tables
// of programs, and readers of system files. A predictor takes a command, and returns its `Effect`
// or throws `Unknown`.

/** This and the next are warnings, which a question shows after "Danger: ". */
export const MACHINE_STOPS = 'the machine stops, with all that runs on it.';
export const NETWORK_CUT = 'it may cut this machine off the network.';

/**
 * The effect of a command that has nothing to do at present. Its kind is still `changes`, since
 * there may be something to do by the time it runs.
 */
export const noChange = (why: string): Effect => ({
  kind: 'changes',
  summary: `nothing: ${why}`,
  isNoOp: true,
});
/** The effect of a command that would fail before it changes anything. */
export const willFail = (why: string) => noChange(`${why}, so it fails`);
/** The effect of a command that only shows names and states, and no file's content. */
export const onlyShows = (what: string): Effect => ({ kind: 'looks', summary: `shows ${what}` });

/** The error to throw for arguments that we do not know how to predict. */
export const unknownUse = ({ name }: Invocation) =>
  new Unknown(`sudo39 does not know this use of ${nameOf(name)}`);

/**
 * Runs a system tool, and returns its status and output. Throws `Unknown` if it is not installed.
 */
export function queryTool(
  command: Invocation,
  tool: string,
  args: string[],
  options?: ToolOptions,
) {
  const answer = askTool(command, tool, args, options);
  if (!answer) throw new Unknown(`sudo39 found no ${nameOf(tool)} to ask`);
  return answer;
}

/** Finds warnings from a command's arguments, without predicting its whole effect. */
type Dangers = (command: Invocation) => string[];

/**
 * Predicts a command that runs as root. For another account the effect is unknown, since that
 * account may lack the rights. An `Unknown` with no dangers gets those from `dangersOf`.
 */
function predictAsRoot(command: Invocation, predict: Family[string], dangersOf: Dangers): Effect {
  try {
    if (command.user !== 'root')
      throw new Unknown(`sudo39 cannot tell what ${nameOf(command.user)} may change`);
    return predict(command);
  } catch (error) {
    if (!(error instanceof Unknown) || error.dangers.length > 0) throw error;
    throw new Unknown(error.message, dangersOf(command));
  }
}

/**
 * Wraps each predictor in `family`, so that a command that it cannot predict still gets the
 * warnings from `dangersOf`.
 */
export const withFallbackDangers = (dangersOf: Dangers, family: Family): Family =>
  Object.fromEntries(
    Object.entries(family).map(([name, predict]) => [
      name,
      (command) => predictAsRoot(command, predict, dangersOf),
    ]),
  );

/** Predictors for programs of which we know only the dangers. Spaces separate the `names`. */
export const dangersOnly = (dangersOf: Dangers, names: string): Family =>
  Object.fromEntries(
    names.split(' ').map((name) => [
      name,
      (command) => {
        throw new Unknown(unknownUse(command).message, dangersOf(command));
      },
    ]),
  );

/** The text of a file that only root writes. It is empty if the file does not exist. */
export function readSystemFile(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return '';
    throw new Unknown(`sudo39 cannot read ${nameOf(path)}`);
  }
}

/** The full paths of a directory's entries. There are none if it cannot be read. */
export const filesIn = (directory: string) =>
  (orUndefined(() => readdirSync(directory)) ?? []).map((name) => `${directory}/${name}`);

/** Whether anything is at the path, even a dangling link. */
export const pathExists = (path: string) =>
  lstatSync(path, { throwIfNoEntry: false }) !== undefined;

/** The value in the last `NAME=value` or `NAME value` line of a system file, without quotes. */
export function settingIn(path: string, name: string): string | undefined {
  const text = readSystemFile(path);
  const assignment = new RegExp(`^[ \\t]*${name}[ \\t=]+["']?([^\\s"']*)`, 'gm');
  return [...text.matchAll(assignment)].at(-1)?.[1];
}
