import { DEFAULT_TIMEOUT_SECS } from '../limits.ts';
import type { PolicySource, RuleSource } from '../policy-file/schema.ts';
import type { Form, Value } from './form.ts';
import type { Pattern } from './pattern.ts';

// The types of a policy as it is held in memory: its rules, its file and the settings beside it.
// policy-file/ builds these, and `decide` reads them.

export type RuleKind = 'allow' | 'ask' | 'deny';

/** A rule for one program. An entry of the file that lists several programs gives several rules. */
export interface Rule {
  /**
   * Whether the rule allows, asks or denies. This is unrelated to an `Effect`, which says what a
   * request would do.
   */
  effect: RuleKind;
  /** As the policy spells it. */
  program: string;
  pattern: Pattern;
  /** How results and records name the rule. */
  label: string;
  /** The rule as the file has it. Absent where a setting acts as a rule. */
  source?: RuleSource;
  /** The preset that it comes from. */
  preset?: string;
  /** Applies only when no other rule admits the request. */
  isOtherwise?: boolean;
  /**
   * A person can approve the whole rule for a while. These are the values and options that later
   * requests must then keep as they were.
   */
  same?: string[];
  /** A person can approve only one request at a time, never the whole rule. */
  once?: boolean;
  /** Arguments that are put before the request's own. */
  prepend?: string[];
  /** The command outlives its call and the server. Only its time limit or a stop ends it. */
  finish?: boolean;
  reason?: string;
  timeoutSecs?: number;
  env: Record<string, string>;
  /** Whether a request may give the command input. */
  stdin: boolean;
  /** Whom the command may run as. */
  users: readonly string[] | 'any';
  /**
   * Where the command runs.
   * - `fixed`: in this directory.
   * - `value`: in the request's `cwd`, which must fit this value.
   * - `any`: in the request's `cwd`, or else in the server's directory.
   * - `given`: in the request's `cwd`, or else in the default directory, which is / on Unix.
   */
  cwd: { fixed: string } | { value: Value } | 'any' | 'given';
  /** Whether the program may run even if the user could replace its file. */
  allowUserWritable: boolean;
}

/** Whether a rule is a true catch-all: an `otherwise` rule with no `same` to narrow its subject. */
export function isCatchAllRule({ isOtherwise, same }: Rule): boolean {
  return isOtherwise === true && same === undefined;
}

/** A rule for `sudo39_edit`. */
export interface EditRule
  extends Pick<Rule, 'effect' | 'label' | 'preset' | 'isOtherwise' | 'reason' | 'timeoutSecs'> {
  /** The files that it covers. Each is a path, or a `path_under` value and an ending for names. */
  files: Form[];
  /** A command that must accept the edit. */
  validate?: string[];
}

/** A shipped set of rules, checked when the package was built. */
export interface Preset extends Pick<PolicySource, 'values' | RuleKind> {
  summary: string;
  /** The values that a policy may set, each with what it stands for. */
  offered: Record<string, string>;
}

export type Presets = Record<string, Preset>;

/** A policy file, ready for look-ups. */
export interface RuleSet {
  path: string;
  text: string;
  /** What becomes of a request that no rule matches. */
  unmatched: 'deny' | 'ask';
  unmatchedTimeoutSecs?: number;
  /** With `false`, the console never offers to approve all of one agent's requests for a while. */
  passes?: boolean;
  /** The file's `trusted_folders`, which only Windows uses. */
  trustedDirectories: string[];
  /** The presets that the file names. */
  presets: Presets;
  /** The file's rules for commands, then those of its presets. */
  rules: Rule[];
  editRules: EditRule[];
  values: Map<string, Value>;
  /** `allow` and `ask` rules by their program's name. */
  allowAndAskRules: Map<string, Rule[]>;
  /**
   * `deny` and `ask` rules, apart from `otherwise` ones, under each key from `programIdentities`.
   */
  denyAndAskRules: Map<string, Rule[]>;
}

/** All that a verdict depends on: the policy file, and the server's settings. */
export interface Policy {
  /** From SUDO39_ALLOWED_PROGRAMS. Each may run with any arguments. */
  allowedPrograms: readonly string[];
  /** From SUDO39_ALLOW_UNSAFE. Any program may run, short of `deny` and `ask` rules. */
  allowUnsafe: boolean;
  file?: RuleSet;
  /** The time limit for rules that set no `timeout_secs`. */
  timeoutSecs: number;
  /** The server's working directory, in which the allowed programs start. */
  serverDirectory: string;
  /** Programs that a tool removed at run time. The server refuses them before it asks the gate. */
  removedPrograms?: readonly string[];
  /**
   * The policy that the file holds now, if it was widened and has not been reloaded. Until then it
   * can only deny, or add a question.
   */
  onDisk?: Policy;
  /** Set for the gate's policy. No variable or tool can change that, so its hints name none. */
  isGate?: boolean;
  /** What is wrong with the file or the settings. While it is set, everything is denied. */
  fault?: string;
}

/** A policy with only a file's rules, and no setting beside them. */
export function policyOfFile(file: RuleSet | undefined): Policy {
  return {
    allowedPrograms: [],
    allowUnsafe: false,
    timeoutSecs: DEFAULT_TIMEOUT_SECS,
    serverDirectory: '/',
    file,
  };
}
