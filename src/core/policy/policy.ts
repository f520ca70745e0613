import { DEFAULT_TIMEOUT_SECS } from '../limits.ts';
import type { PolicySource, RuleSource } from '../policy-file/schema.ts';
import type { Form, Value } from './form.ts';
import type { Pattern } from './pattern.ts';

export type RuleKind = 'allow' | 'ask' | 'deny';

export interface Rule {
  effect: RuleKind;
  /** As the policy spells it. */
  program: string;
  pattern: Pattern;
  /** How results and records name the rule. */
  label: string;
  /** As the file has it. Absent where a setting acts as a rule. */
  source?: RuleSource;
  /** The preset that it comes from. */
  preset?: string;
  /** Applies only when no other rule admits the request. */
  isOtherwise?: boolean;
  /** The values and options that must not change under a yes to the rule. */
  same?: string[];
  /** A yes holds for one request, never for the rule. */
  once?: boolean;
  prepend?: string[];
  finish?: boolean;
  reason?: string;
  timeoutSecs?: number;
  env: Record<string, string>;
  stdin: boolean;
  users: readonly string[] | 'any';
  /** A fixed directory, a value that the call's `cwd` must fit, or whichever the call names: `any` falls back on the server's, and `given` on the default. */
  cwd: { fixed: string } | { value: Value } | 'any' | 'given';
  allowUserWritable: boolean;
}

/** An `otherwise` rule is for whatever is left, unless its `same` says what it is about. */
export function isForAnything({ isOtherwise, same }: Rule): boolean {
  return isOtherwise === true && same === undefined;
}

/** A rule for `sudo39_edit`. */
export interface EditRule
  extends Pick<Rule, 'effect' | 'label' | 'preset' | 'isOtherwise' | 'reason' | 'timeoutSecs'> {
  /** A path, or a `path_under` value with the ending that names must have. */
  files: Form[];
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
  unmatched: 'deny' | 'ask';
  unmatchedTimeoutSecs?: number;
  /** With `false`, the console offers none. */
  passes?: boolean;
  /** Only Windows goes by them. */
  trustedDirectories: string[];
  /** Those that the file names. */
  presets: Presets;
  /** The file's own, then its presets'. */
  rules: Rule[];
  editRules: EditRule[];
  values: Map<string, Value>;
  /** `allow` and `ask` rules by their program's name. */
  allowAndAskRules: Map<string, Rule[]>;
  /** `deny` and `ask` rules, apart from `otherwise` ones, under each of their program's identities. */
  denyAndAskRules: Map<string, Rule[]>;
}

export interface Policy {
  allowedPrograms: readonly string[];
  allowUnsafe: boolean;
  file?: RuleSet;
  /** For rules that set no `timeout_secs`. */
  timeoutSecs: number;
  /** Where the allowed programs start. */
  serverDirectory: string;
  /** Programs taken away at run time, which the server then keeps from the gate. */
  removedPrograms?: readonly string[];
  /** What the file says now, where that is wider than what is in force. It can only deny, or add a question. */
  onDisk?: Policy;
  /** No variable or tool can change a gate's policy, so its hints name none. */
  isGate?: boolean;
  /** While set, everything is denied. */
  fault?: string;
}

/** The file's rules, with no setting beside them. */
export function policyOfFile(file: RuleSet | undefined): Policy {
  return {
    allowedPrograms: [],
    allowUnsafe: false,
    timeoutSecs: DEFAULT_TIMEOUT_SECS,
    serverDirectory: '/',
    file,
  };
}
