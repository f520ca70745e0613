import { existsSync } from 'node:fs';
import { DEFAULT_TIMEOUT_SECS } from '../../core/limits.ts';
import { MODES, type Mode } from '../../core/policy/modes.ts';
import { commandFault } from '../../core/policy/request.ts';
import { messageOf, orUndefined } from '../../core/problem.ts';
import { mention, quoteIfNeeded } from '../../core/text.ts';
import { didYouMean } from '../../ui/policy/words.ts';
import { SERVER_LIMITS } from '../limits.ts';
import {
  booleanOf,
  readBytes,
  readChoice,
  readList,
  readPath,
  readSeconds,
  readSwitch,
  unquote,
} from './readers.ts';

// Reads the server's settings from its SUDO39_* environment variables. A bad value does not stop
// the server: it becomes a fault, which denies every request and tells the agent why.

/** Every variable, with its default and its meaning as the reference shows them. */
export const VARIABLES = {
  SUDO39_ALLOWED_PROGRAMS: ['empty', 'Comma-separated programs, each allowed with any arguments.'],
  SUDO39_ALLOW_UNSAFE: ['off', '`1` allows any program, short of `deny` and `ask` rules.'],
  SUDO39_POLICY_FILE: ['unset', 'A policy file. Its rules join the allowed programs.'],
  SUDO39_POLICY_CHANGES: [
    '`person` with a policy file or a client that can ask, else `phrase`',
    'What widening the policy at run time needs: `phrase`, `person` or `off`.',
  ],
  SUDO39_TIMEOUT_SECS: [
    '30',
    'Time for a command whose rule sets none, not counting time at a prompt.',
  ],
  SUDO39_OUTPUT_LIMIT_BYTES: ['4096', 'Bytes returned per stream, 1 MiB at most.'],
  SUDO39_ASKPASS: ['unset', 'Absolute path of an askpass helper: `sudo -A` in place of `sudo -n`.'],
  SUDO39_PROMPT_TIMEOUT_SECS: ['120', 'Time for a person at a password or approval prompt.'],
  SUDO39_CALL_WAIT_SECS: [
    '50',
    'After this, a run whose time limit comes from a rule returns `running` and goes on, and an unanswered question returns `needs_approval` and stays open. 0 waits without limit.',
  ],
  SUDO39_NOTIFY: [
    "the desktop's notification, where there is one",
    'A program, run as the user with one line of text as its argument, when a question has waited 10 seconds or no console is open. `off` is none.',
  ],
  SUDO39_ALLOWED_MODES: ['all', 'The modes that a call, `auto` included, may end up using.'],
  SUDO39_PKEXEC_DIRECT: [
    'off',
    'Hand pkexec the program itself, for polkit rules that name one. A stop then cannot reach it, and says so.',
  ],
  SUDO39_AUDIT_FILE: ['unset', 'Also append the audit records here, mode 0600.'],
  SUDO39_CACHE_SECS: [
    '300 for the gate, 0 on Windows',
    'How long an idle elevated runner stays up.',
  ],
} as const;

/**
 * What a tool needs in order to widen the policy: a typed phrase, or a person's approval too. With
 * `off`, no tool can change it.
 */
export type PolicyChanges = 'phrase' | 'person' | 'off';

/** `VARIABLES` says what each of these means. */
export interface Settings {
  allowedPrograms: string[];
  allowUnsafe: boolean;
  policyFile?: string;
  policyChanges?: PolicyChanges;
  timeoutSecs: number;
  outputLimitBytes: number;
  askpass?: string;
  promptTimeoutSecs: number;
  callWaitSecs: number;
  /** A program, or false for none. */
  notify?: string | false;
  allowedModes: readonly Mode[];
  pkexecDirect: boolean;
  auditFile?: string;
  cacheSecs: number;
  /** The values that could not be read. While there is one, everything is denied. */
  faults: string[];
  warnings: string[];
}

function readProgram(program: string): string {
  if (program.includes('*')) {
    throw new Error(`${mention(program)} is a wildcard, and entries are exact. Name each program.`);
  }

  // A space is fine in an absolute path, unless an option or another path follows it.
  const looksLikeOnePath = /^(\/|[a-z]:)/i.test(program) && !/\s[-/]/.test(program);
  if (/\s/.test(program) && !existsSync(program) && !looksLikeOnePath) {
    throw new Error(
      `${mention(program)} holds a space. Separate programs with commas; to allow only some arguments, use SUDO39_POLICY_FILE.`,
    );
  }
  const fault = commandFault(program);
  if (fault) throw new Error(`${mention(program)} ${fault}. Give a bare name or an absolute path.`);
  return program;
}

function readModes(text: string): readonly Mode[] {
  if (text.toLowerCase() === 'all') return MODES;
  const modes = readList(text).map(readChoice(MODES));
  if (modes.some((mode) => mode !== 'auto')) return modes;
  throw new Error(
    'it names no launcher, and auto only chooses among those named. Add one, such as sudo.',
  );
}

/**
 * Reads SUDO39_NOTIFY. It never throws, since a fault would deny everything for want of a notice.
 * `sudo39 doctor` reports a program that cannot be run.
 */
function readNotifier(text: string): Settings['notify'] {
  if (text === '') return undefined;
  if (booleanOf(text) === false) return false;
  return orUndefined(() => readPath(text)) ?? text;
}

/** A reference to a variable: `${NAME}`, `$NAME` or `%NAME%`. */
const UNEXPANDED_VARIABLE = /\$\{.*\}|^\$\w+|%\w+%/;

export function readSettings(environment: NodeJS.ProcessEnv): Settings {
  const faults: string[] = [];
  const known = Object.keys(VARIABLES);
  const warnings = Object.keys(environment)
    .filter((name) => /^SUDO_?39/i.test(name) && !known.includes(name))
    .map(
      (name) =>
        `${quoteIfNeeded(name)} is not a setting, and is ignored.${didYouMean(name.toUpperCase(), known)}`,
    );

  /** One variable's value. Undefined if it is unset, or if it is bad, which adds a fault. */
  function read<Value>(
    name: keyof typeof VARIABLES,
    reader: (text: string) => Value,
  ): Value | undefined {
    const text = unquote(environment[name] ?? '');
    try {
      if (UNEXPANDED_VARIABLE.test(text)) {
        throw new Error(
          `${mention(text)} holds a variable that the client did not expand. Write the value itself.`,
        );
      }
      return text === '' ? undefined : reader(text);
    } catch (error) {
      faults.push(`${name}: ${messageOf(error)}`);
      return undefined;
    }
  }

  const outputLimit = read('SUDO39_OUTPUT_LIMIT_BYTES', readBytes) ?? 4096;
  if (outputLimit > SERVER_LIMITS.outputLimitBytes) {
    warnings.push(
      `SUDO39_OUTPUT_LIMIT_BYTES is lowered to ${SERVER_LIMITS.outputLimitBytes}, so that a reply fits a message.`,
    );
  }
  return {
    allowedPrograms:
      read('SUDO39_ALLOWED_PROGRAMS', (text) => readList(text).map(readProgram)) ?? [],
    allowUnsafe: read('SUDO39_ALLOW_UNSAFE', readSwitch) ?? false,
    policyFile: read('SUDO39_POLICY_FILE', readPath),
    policyChanges: read(
      'SUDO39_POLICY_CHANGES',
      readChoice<PolicyChanges>(['phrase', 'person', 'off']),
    ),
    timeoutSecs: read('SUDO39_TIMEOUT_SECS', readSeconds(1)) ?? DEFAULT_TIMEOUT_SECS,
    outputLimitBytes: Math.min(outputLimit, SERVER_LIMITS.outputLimitBytes),
    askpass: read('SUDO39_ASKPASS', readPath),
    promptTimeoutSecs: read('SUDO39_PROMPT_TIMEOUT_SECS', readSeconds(1)) ?? 120,
    // Some clients end a call after 60 seconds, so by default the server answers before that.
    callWaitSecs: read('SUDO39_CALL_WAIT_SECS', readSeconds(0)) ?? 50,
    notify: readNotifier(unquote(environment.SUDO39_NOTIFY ?? '')),
    allowedModes: read('SUDO39_ALLOWED_MODES', readModes) ?? MODES,
    pkexecDirect: read('SUDO39_PKEXEC_DIRECT', readSwitch) ?? false,
    auditFile: read('SUDO39_AUDIT_FILE', readPath),
    cacheSecs:
      read('SUDO39_CACHE_SECS', readSeconds(0)) ?? (process.platform === 'win32' ? 0 : 300),
    faults,
    warnings,
  };
}
