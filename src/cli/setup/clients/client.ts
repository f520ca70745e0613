import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { assignments, type Environment } from '../../../core/host/environment.ts';
import type { Edit, JsonExtra, Tree } from '../client-settings/tree.ts';

/** How a client starts the server. */
export interface Launch {
  command: string;
  args: string[];
  env: Environment;
}

/** What one of a client's settings files should hold. */
export interface Step {
  file: string;
  /** The client's own command that adds the server to this file, and the settings that it makes. */
  own?: { words: string[]; edits: Edit[]; writesElsewhere?: boolean };
  /** What the client itself cannot read in this file, so that no setting there would count. */
  refuses?: JsonExtra[];
  /** The other settings, given those that the file has now. */
  edits?(current: Tree): Edit[];
}

export interface Client {
  program?: string;
  /** Where its entry for sudo39 lies. */
  entry(): { file: string; path: string[] };
  /** It can be made to wait for longer than a person has to answer. */
  isPatient?: true;
  /** `sudo39 wrap` reaches its shell. */
  takesWrap?: true;
  steps(launch: Launch, hasGate: boolean): Step[];
  /** Whether its user's settings let this tool run with no prompt. */
  runsUnasked?(tool: string, read: (file: string) => Tree): boolean;
}

/** Long enough for a password and then an approval, at 120 s each. */
export const CALL_WAIT_SECS = 270;
/** Leaves time for a command that starts at the end of that wait. */
export const CLIENT_WAIT_SECS = 600;

export const options = (flag: string, { env }: Launch) =>
  assignments(env).flatMap((assignment) => [flag, assignment]);
export const wordsOf = ({ command, args }: Launch) => [command, ...args];

/** The directory that `variable` names, or else this one in the user's home. */
export function directoryFrom(variable: string, ...inHome: string[]): string {
  return resolve(process.env[variable] || join(homedir(), ...inHome));
}

/** One by one, so that the user's own variables stay. A policy file goes when the gate has taken over from it. */
export function variableEdits(path: string[], env: Environment): Edit[] {
  return Object.entries({ SUDO39_POLICY_FILE: undefined, ...env }).map(([name, value]) => [
    [...path, name],
    value,
  ]);
}

export function launchEdits(path: string[], { command, args, env }: Launch): Edit[] {
  return [
    [[...path, 'command'], command],
    [[...path, 'args'], args],
    ...variableEdits([...path, 'env'], env),
  ];
}
