import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { assignments, type Environment } from '../../../core/host/environment.ts';
import type { Edit, JsonExtra, Tree } from '../client-settings/tree.ts';

// The shape in which each file of this folder describes an MCP client, and the helpers that they
// share. `sudo39 init` configures a client from that description, and `sudo39 doctor` checks it.

/** How a client starts the server. */
export interface Launch {
  command: string;
  args: string[];
  env: Environment;
}

/** The client's own command for adding a server, such as `claude mcp add`. */
interface AddCommand {
  words: string[];
  /** The settings that it makes. They are made directly where the command cannot be used. */
  edits: Edit[];
  /** The command might write a file other than the step's, so it is shown but never run. */
  writesElsewhere?: boolean;
}

/** What one of a client's settings files should hold. */
export interface Step {
  file: string;
  addCommand?: AddCommand;
  /**
   * The departures from strict JSON that the client cannot parse in this file. If the file has one,
   * the client would not read our settings either, so `init` leaves it alone and says why.
   */
  refuses?: JsonExtra[];
  /** The settings that `addCommand` does not make, given those that the file has now. */
  edits?(current: Tree): Edit[];
}

export interface Client {
  /** The name of its program on the PATH. */
  program?: string;
  /** Where its entry for sudo39 lies: the file, and the path of keys within it. */
  entry(): { file: string; path: string[] };
  /** The client can wait for a tool's result for longer than a person has to answer. */
  canWaitLong?: true;
  /** When it is started through `sudo39 wrap`, its shell finds wrap's `sudo`. */
  takesWrap?: true;
  /** What each of its settings files should hold. */
  steps(launch: Launch, hasGate: boolean): Step[];
  /**
   * Whether its user's settings let this tool run with no prompt. `read` parses a settings file.
   */
  runsUnasked?(tool: string, read: (file: string) => Tree): boolean;
}

/** How long the server may hold a call: enough for a password and an approval, at 120 s each. */
export const CALL_WAIT_SECS = 270;
/** How long the client is to wait. It leaves time for a command that starts after that wait. */
export const CLIENT_WAIT_SECS = 600;

/** The server's variables as options of a client's command, as in `--env A=1 --env B=2`. */
export const envOptions = (flag: string, { env }: Launch) =>
  assignments(env).flatMap((assignment) => [flag, assignment]);
export const commandWords = ({ command, args }: Launch) => [command, ...args];

/** The directory that `variable` names, or else this one in the user's home. */
export function directoryFrom(variable: string, ...inHome: string[]): string {
  return resolve(process.env[variable] || join(homedir(), ...inHome));
}

/**
 * Sets the server's variables one by one, so that the user's own stay. SUDO39_POLICY_FILE is
 * removed unless `env` has it, since the gate has then taken over from that file.
 */
export function variableEdits(path: string[], env: Environment): Edit[] {
  return Object.entries({ SUDO39_POLICY_FILE: undefined, ...env }).map(([name, value]) => [
    [...path, name],
    value,
  ]);
}

/** Sets `command`, `args` and `env` in the entry at `path`, which is the form most clients use. */
export function launchEdits(path: string[], { command, args, env }: Launch): Edit[] {
  return [
    [[...path, 'command'], command],
    [[...path, 'args'], args],
    ...variableEdits([...path, 'env'], env),
  ];
}
