import { type Form, formMatches, formText, type OptionalCaller } from '../../core/policy/form.ts';
import { missingOptions, type Option, type Piece } from '../../core/policy/options.ts';
import { mismatchOf, type Pattern, piecesOf } from '../../core/policy/pattern.ts';
import { sampleOf } from './values.ts';

// Repairs a denied command's arguments so that they fit a rule, keeping as many as it can. The
// result is only suggested to the agent, in the hint of a denial.
//
// A `Piece` of the call is an operand, or an option with its value. A `Form` is one way in which
// the rule lets an argument be filled.

/**
 * A word for an argument that the call lacks: a fixed text or a listed choice, or else `{name}`.
 */
function suggestWord(forms: Form[]): string {
  const evident = forms.find(({ value }) => !value || sampleOf(value) !== undefined);
  const form = (evident ?? forms[0]) as Form;
  const sample = sampleOf(form.value);
  return sample === undefined ? formText(form) : form.before + sample + form.after;
}

/** The words for a required option that the call lacks. */
function suggestOption({ names: [name], value, joined }: Option): string[] {
  // An option with no name, such as `-{count}`, is spelt only with its value joined to it.
  if (name === undefined) return [suggestWord(joined)];
  return value ? [name, suggestWord([value])] : [name];
}

const wordsOf = (pieces: Piece[]) => pieces.flatMap(({ words }) => words);

/** Fills each of the pattern's operands with the first of the call's that fits, in any order. */
function nearestOperands(pattern: Pattern, pieces: Piece[], caller: OptionalCaller): string[] {
  const { elements, least: requiredCount, rest } = pattern;
  // A word after a refused option may well be its value, so it is dropped unless it is the last.
  const mayBeRefusedValue = (index: number) =>
    pieces[index - 1]?.flaw !== undefined && index < pieces.length - 1;
  let unused = pieces.filter((piece, index) => !piece.options && !mayBeRefusedValue(index));

  const operands: string[] = [];
  for (const [position, forms] of elements.entries()) {
    const fitting = unused.filter(({ words }) =>
      forms.some((form) => formMatches(form, words[0] as string, caller)),
    );
    const repeats = rest === 'repeat' && position === elements.length - 1;
    const taken = repeats ? fitting : fitting.slice(0, 1);

    if (taken.length > 0) operands.push(...wordsOf(taken));
    else if (position < requiredCount) operands.push(suggestWord(forms));
    else break;
    unused = unused.filter((piece) => !taken.includes(piece));
  }

  if (rest === 'any') operands.push(...wordsOf(unused));
  return operands;
}

/**
 * The arguments nearest to `args` that the pattern admits. `isReady` says that they can be run as
 * they are. Otherwise they hold a `{name}` for the agent to fill in.
 */
export function nearestArguments(
  pattern: Pattern,
  args: readonly string[],
  caller: OptionalCaller,
) {
  const pieces = piecesOf(pattern, args, caller);
  const operands = nearestOperands(pattern, pieces, caller);
  const addedOptions = missingOptions(pattern.options ?? [], pieces).flatMap(suggestOption);
  // The piece of an option holds only those of its words that the rule admits.
  const optionPieces = pieces.filter((piece) => piece.options);
  const keptOptions = wordsOf(optionPieces).filter((word) => word !== '--');

  // Options go where the call had its first, since some programs want them before their operands
  // and some after.
  const firstOptionAt = pieces.findIndex((piece) => piece.options);
  const split = Math.max(0, firstOptionAt);
  const words = [
    ...operands.slice(0, split),
    ...addedOptions,
    ...keptOptions,
    ...operands.slice(split),
  ];
  return { words, isReady: mismatchOf(pattern, words, caller) === undefined };
}
