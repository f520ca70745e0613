import { type Form, formMatches, type Viewer } from './form.ts';
import { type Flaw, missingOptions, type Option, type Piece, splitArguments } from './options.ts';

export interface Pattern {
  /** The alternatives for each operand. */
  elements: Form[][];
  /** How many of them must be there. */
  least: number;
  /** What may follow them: nothing, more of the last element, or anything. */
  rest: 'none' | 'repeat' | 'any';
  /** Without these, every argument is an operand. */
  options?: Option[];
}

export interface Mismatch {
  /** How many arguments fit, to tell the nearest rule. */
  admitted: number;
  flaw: Flaw;
}

export function piecesOf(
  { options }: Pattern,
  args: readonly string[],
  caller: Viewer,
  evenIfUnsure = false,
): Piece[] {
  return options
    ? splitArguments(options, args, caller, evenIfUnsure)
    : args.map((word, index) => ({ index, words: [word] }));
}

/** The first thing that is wrong, missing or too many. Nothing when the whole list matches. */
export function mismatchOf(
  pattern: Pattern,
  args: readonly string[],
  caller: Viewer,
  evenIfUnsure = false,
): Mismatch | undefined {
  const { elements, least, rest, options = [] } = pattern;
  const pieces = piecesOf(pattern, args, caller, evenIfUnsure);
  let [admitted, operands] = [0, 0];
  let flaw: Flaw | undefined;
  for (const piece of pieces) {
    if (piece.options) flaw ??= piece.flaw;
    else {
      const text = piece.words[0] as string;
      const forms = elements[operands++] ?? (rest === 'repeat' ? elements.at(-1) : undefined);
      const fits =
        forms?.some((form) => formMatches(form, text, caller, evenIfUnsure)) ?? rest === 'any';
      if (!fits)
        return {
          admitted,
          flaw: flaw ?? { is: 'unfit_operand', index: piece.index, forms: forms ?? [], text },
        };
    }
    admitted += piece.words.length;
  }
  const [option] = missingOptions(options, pieces);
  if (option) flaw ??= { is: 'missing_option', name: option.source };
  const forms = operands < least ? elements[operands] : undefined;
  if (forms) flaw ??= { is: 'missing_operand', index: args.length, forms };
  return flaw && { admitted, flaw };
}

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
