/** What a value of the policy admits. */
export interface ValueDefinition {
  source: {
    one_of?: string[];
    integer?: number[];
    regex?: string;
    public_under?: string[];
    means?: string;
  };
  /** Set for `path_under`. */
  directory?: string;
  /** Set for `paths` and `public_under`. */
  places?: string[];
}

/** Why a text is not certainly a value. Only a path is `outside`, or has the faults after that. */
export type ValueFault =
  | { is: 'unfit' | 'option_like' | 'not_ascii' | 'outside' | 'leads_out' }
  | { is: 'unsafe'; why: string; isHidden: boolean }
  | { is: 'stand_in'; path: string };

/** The words serve as the short message too. */
export type RequestFault =
  | `command is ${'a whole line' | 'no program'}`
  | `bad ${'user' | 'cwd' | 'path' | 'permissions' | 'owner' | 'variable'}`
  | `${'arguments' | 'stdin' | 'reason' | 'cwd'} too long`
  | 'too many arguments'
  | 'NUL in an argument'
  | 'not an edit'
  | 'two inputs'
  | 'too long for Windows'
  | 'no such permissions on Windows';

/** For each form with a `path_under` value, as a rule spells it: which of the request's `pathTexts` fit it. */
export type FittingPaths = Record<string, number[]>;

/**
 * What person/denial/ needs to word a problem, beside the policy and the request.
 * Whoever asked can read these, so they never say where a link leads that a value refused.
 */
export type ProblemFacts =
  | { is: 'malformed'; fault: RequestFault }
  | { is: 'no_program' | 'no_user' | 'no_cwd' }
  | { is: 'unnamed_program'; path: string }
  // `rule` is the nearest rule's place among the file's, and `fault` belongs to the first argument that does not fit.
  | { is: 'mismatch'; rule: number; label: string; fault?: ValueFault; fitting: FittingPaths }
  | { is: 'swappable'; program: { real: string; remedy?: string } }
  | { is: 'other_user' | 'stdin' | 'variables' | 'other_cwd' }
  | { is: 'unfit_cwd'; label: string; value: ValueDefinition; fault?: ValueFault }
  | { is: 'too_long'; ceilingSecs: number }
  | { is: 'own_file' | 'no_edit_rule' | 'no_validator' | 'no_owner' }
  | { is: 'kernel_file' | 'exposed_directory'; real: string }
  | { is: 'edit_fault'; fault: string }
  | { is: 'unrecorded'; path: string; errno: unknown; cause: string };
