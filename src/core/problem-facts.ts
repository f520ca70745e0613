// The facts behind each kind of denial. The gate sends these with a short message, and the server
// turns them into full sentences in ui/denial/. They are transmitted, so their names are fixed.

/** What an entry of the policy's `[values]` admits. */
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

/**
 * Why an argument is not certainly a given value.
 * - `unfit`: it is simply not among what the value admits.
 * - `option_like`: the program would read it as an option.
 * - `not_ascii`: on Windows, it holds characters that could turn into quotes.
 * - `outside`: the path is not in the value's directory.
 * - `leads_out`: a link leads the path out of that directory.
 * - `unsafe`: the caller could redirect the path, or it cannot be inspected.
 * - `stand_in`: the file is missing, and a program might open `path`, which does not fit, instead.
 */
export type ValueFault =
  | { is: 'unfit' | 'option_like' | 'not_ascii' | 'outside' | 'leads_out' }
  | { is: 'unsafe'; why: string; isHidden: boolean }
  | { is: 'stand_in'; path: string };

/** Why a request is malformed. Each string also serves as the short message. */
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

/**
 * Which arguments fit each path value of a rule. A key is the rule's word, such as `{log}`, and the
 * numbers are positions in the list that `pathTexts` makes of the request's arguments.
 */
export type FittingPaths = Record<string, number[]>;

/**
 * What ui/denial/ needs to word a problem, beside the policy and the request. Whoever asked can
 * read these, so they never say where a refused link leads.
 */
export type ProblemFacts =
  | { is: 'malformed'; fault: RequestFault }
  | { is: 'no_program' | 'no_user' | 'no_cwd' }
  | { is: 'unnamed_program'; path: string }
  // `rule` is the nearest rule's index among the file's rules. `fault` belongs to the first
  // argument that does not fit.
  | { is: 'mismatch'; rule: number; label: string; fault?: ValueFault; fitting: FittingPaths }
  | { is: 'swappable'; program: { real: string; remedy?: string } }
  | { is: 'other_user' | 'stdin' | 'variables' | 'other_cwd' }
  | { is: 'unfit_cwd'; label: string; value: ValueDefinition; fault?: ValueFault }
  | { is: 'too_long'; ceilingSecs: number }
  | { is: 'own_file' | 'no_edit_rule' | 'no_validator' | 'no_owner' }
  | { is: 'kernel_file' | 'exposed_directory'; real: string }
  | { is: 'edit_fault'; fault: string }
  | { is: 'unrecorded'; path: string; errno: unknown; cause: string };
