import { type Form, formMatches, formText, type Viewer } from '../../core/policy/form.ts';
import { missingOptions } from '../../core/policy/options.ts';
import { mismatchOf, type Pattern, piecesOf } from '../../core/policy/pattern.ts';
import { sampleOf } from './values.ts';

/** The first text that is evident, or else a `{name}` to fill in. */
function standIn(forms: Form[]): string {
  const form = (forms.find(({ value }) => !value || sampleOf(value) !== undefined) ??
    forms[0]) as Form;
  const sample = sampleOf(form.value);
  return sample === undefined ? formText(form) : form.before + sample + form.after;
}

/** The arguments that the pattern admits and that keep most of these. Without `isReady` they hold a `{name}`. */
export function nearestArguments(pattern: Pattern, args: readonly string[], caller: Viewer) {
  const { elements, least, rest, options = [] } = pattern;
  const pieces = piecesOf(pattern, args, caller);
  // A word after a refused option may well be its value.
  const isOrphan = (at: number) => pieces[at - 1]?.flaw !== undefined && at < pieces.length - 1;
  const unused = new Set(pieces.filter((piece, at) => !piece.options && !isOrphan(at)));
  const operands: string[] = [];
  for (const [position, forms] of elements.entries()) {
    const fitting = [...unused].filter(({ words }) =>
      forms.some((form) => formMatches(form, words[0] as string, caller)),
    );
    const taken =
      rest === 'repeat' && position === elements.length - 1 ? fitting : fitting.slice(0, 1);
    if (taken.length === 0 && position >= least) break;
    for (const piece of taken) unused.delete(piece);
    operands.push(...(taken.length > 0 ? taken.flatMap(({ words }) => words) : [standIn(forms)]));
  }
  if (rest === 'any') operands.push(...[...unused].flatMap(({ words }) => words));
  const added = missingOptions(options, pieces).flatMap(({ names: [name], value, joined }) =>
    name === undefined ? standIn(joined) : [name, ...(value ? [standIn([value])] : [])],
  );
  const given = pieces
    .flatMap((piece) => (piece.options ? piece.words : []))
    .filter((word) => word !== '--');
  // Options go where the call had its first, since some programs want them before their operands and some after.
  const at = Math.max(
    0,
    pieces.findIndex((piece) => piece.options),
  );
  const words = [...operands.slice(0, at), ...added, ...given, ...operands.slice(at)];
  return { words, isReady: mismatchOf(pattern, words, caller) === undefined };
}
