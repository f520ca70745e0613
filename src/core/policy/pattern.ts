import { type Form, formMatches, type OptionalCaller } from './form.ts';
import { type Flaw, missingOptions, type Option, type Piece, splitArguments } from './options.ts';

// Compares a command's whole list of arguments with a rule's. form.ts compares a single argument,
// and options.ts tells options from operands.

/** The arguments that a rule admits: its `command` without the program, and its `options`. */
export interface Pattern {
  /** The alternatives for each operand. */
  elements: Form[][];
  /** How many operands must be there. The rest are optional. */
  least: number;
  /** What may follow the operands: nothing, more of the last element, or anything. */
  rest: 'none' | 'repeat' | 'any';
  /**
   * The options that the rule lists. If this is absent, every argument is an operand. An empty list
   * refuses every option.
   */
  options?: Option[];
}

export interface Mismatch {
  /** How many arguments fit. A denial uses this to name the nearest rule. */
  admitted: number;
  flaw: Flaw;
}

export function piecesOf(
  { options }: Pattern,
  args: readonly string[],
  caller: OptionalCaller,
  evenIfUnsure = false,
): Piece[] {
  return options
    ? splitArguments(options, args, caller, evenIfUnsure)
    : args.map((word, index) => ({ index, words: [word] }));
}

/**
 * The first argument that is wrong, missing or too many. Returns nothing when the whole list
 * matches. With `evenIfUnsure`, as for `deny` and `ask` rules, a value that might fit counts.
 */
export function mismatchOf(
  pattern: Pattern,
  args: readonly string[],
  caller: OptionalCaller,
  evenIfUnsure = false,
): Mismatch | undefined {
  const { elements, least, rest, options = [] } = pattern;
  const pieces = piecesOf(pattern, args, caller, evenIfUnsure);
  let admitted = 0;
  let operands = 0;
  let flaw: Flaw | undefined;
  for (const piece of pieces) {
    if (piece.options) {
      // A bad option is noted, and counting goes on.
      flaw ??= piece.flaw;
    } else {
      const text = piece.words[0] as string;
      const forms = elements[operands++] ?? (rest === 'repeat' ? elements.at(-1) : undefined);
      const fits = forms
        ? forms.some((form) => formMatches(form, text, caller, evenIfUnsure))
        : rest === 'any';
      if (!fits) {
        flaw ??= { is: 'unfit_operand', index: piece.index, forms: forms ?? [], text };
        return { admitted, flaw };
      }
    }
    admitted += piece.words.length;
  }

  const [missingOption] = missingOptions(options, pieces);
  if (missingOption) flaw ??= { is: 'missing_option', name: missingOption.source };

  const missingForms = operands < least ? elements[operands] : undefined;
  if (missingForms) flaw ??= { is: 'missing_operand', index: args.length, forms: missingForms };

  return flaw && { admitted, flaw };
}

/** Every form in a pattern, among its operands and its options. */
export function formsOf({ elements, options = [] }: Pattern): Form[] {
  return [
    ...elements.flat(),
    ...options.flatMap(({ value, joined }) => [value ?? [], joined].flat()),
  ];
}

/** Whether every argument is spelt out in the rule. */
export function isFixed(pattern: Pattern): boolean {
  return pattern.rest !== 'any' && formsOf(pattern).every(({ value }) => value === undefined);
}
