import { lstatSync, readdirSync, readFileSync } from 'node:fs';
import { errnoOf, orUndefined } from '../../core/problem.ts';
import { askTool, type Family, type Invocation, type ToolOptions } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { nameOf } from '../words.ts';

export const MACHINE_STOPS = 'the machine stops, with all that runs on it.';
export const NETWORK_CUT = 'it may cut this machine off the network.';

/** It is no `looks`: by the time it runs there may be something to do. */
export const nothing = (why: string): Effect => ({ kind: 'changes', summary: `nothing: ${why}` });
export const fails = (why: string) => nothing(`${why}, so it fails`);
export const looks = (what: string): Effect => ({ kind: 'looks', summary: `shows ${what}` });

export const unreadForm = ({ name }: Invocation) =>
  new Unknown(`sudo39 does not know this use of ${nameOf(name)}`);

export function ask(command: Invocation, tool: string, args: string[], options?: ToolOptions) {
  const answer = askTool(command, tool, args, options);
  if (!answer) throw new Unknown(`sudo39 found no ${nameOf(tool)} to ask`);
  return answer;
}

type Dangers = (command: Invocation) => string[];

/** For root alone, since another account may lack the rights. */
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

/** Programs whose uses, where we cannot predict them, still get the dangers that their words show. */
export const sharing = (dangersOf: Dangers, family: Family): Family =>
  Object.fromEntries(
    Object.entries(family).map(([name, predict]) => [
      name,
      (command) => predictAsRoot(command, predict, dangersOf),
    ]),
  );

/** Programs of which we know only the dangers. */
export const dangersOnly = (dangersOf: Dangers, names: string): Family =>
  Object.fromEntries(
    names.split(' ').map((name) => [
      name,
      (command) => {
        throw new Unknown(unreadForm(command).message, dangersOf(command));
      },
    ]),
  );

/** A file that only root writes. Empty if it is not there. */
export function systemFile(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return '';
    throw new Unknown(`sudo39 cannot read ${nameOf(path)}`);
  }
}

export const filesIn = (directory: string) =>
  (orUndefined(() => readdirSync(directory)) ?? []).map((name) => `${directory}/${name}`);

export const isThere = (path: string) => lstatSync(path, { throwIfNoEntry: false }) !== undefined;

/** The last `NAME=value` or `NAME value` in a system file. */
export const settingIn = (path: string, name: string) =>
  [...systemFile(path).matchAll(new RegExp(`^[ \\t]*${name}[ \\t=]+["']?([^\\s"']*)`, 'gm'))].at(
    -1,
  )?.[1];
