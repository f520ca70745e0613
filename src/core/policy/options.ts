import { type Form, formMatches, isSameText, type Viewer } from './form.ts';

// Reads a command's options as getopt does, but knows only those that a rule lists, and no abbreviation.

export interface Option {
  /** As the policy spells it. */
  source: string;
  /** Such as `-n` and `--lines`. */
  names: string[];
  /** What follows a name, if the option takes a value. */
  value?: Form;
  /** Spellings that hold their value, such as `-{count}` and `--color={when}`. */
  joined: Form[];
  isRequired: boolean;
  /** As for a form. */
  isLoose?: boolean;
}

/** What is wrong with a list of arguments. An operand that is one too many has no `forms`. */
export type Flaw =
  | { is: 'unlisted_option' | 'missing_option' | 'missing_value'; name: string }
  | { is: 'unfit_value'; name: string; forms: Form[]; text: string }
  | { is: 'missing_operand'; index: number; forms: Form[] }
  | { is: 'unfit_operand'; index: number; forms: Form[]; text: string };

/** One or two arguments that belong together. */
export interface Piece {
  /** Of the first, in the whole list. */
  index: number;
  /** What is admitted of them. */
  words: string[];
  /** Absent for an operand. */
  options?: Option[];
  flaw?: Flaw;
}

/** A program with an option such as `-maxdepth` does not bundle, and would read `-delete` as one word, not six letters. */
function canBundle(options: Option[]): boolean {
  return !options.some(({ names }) => names.some((name) => /^-[^-]./.test(name)));
}

export function splitArguments(
  options: Option[],
  args: readonly string[],
  caller: Viewer,
  evenIfUnsure = false,
): Piece[] {
  const fits = (form: Form | undefined, text: string) =>
    form !== undefined && formMatches(form, text, caller, evenIfUnsure);
  function named(name: string): Option[] {
    const exact = options.filter(({ names }) => names.includes(name));
    if (exact.length > 0) return exact;
    return options.filter(({ names, isLoose }) =>
      names.some((listed) => isSameText(listed, name, isLoose)),
    );
  }
  const joinedAs = (word: string) =>
    options.find(({ joined }) => joined.some((form) => fits(form, word)));

  function unlisted(
    index: number,
    name: string,
    words: string[] = [],
    found: Option[] = [],
  ): Piece {
    return { index, words, options: found, flaw: { is: 'unlisted_option', name } };
  }

  /** The value is `attached`, or else the next argument. Returns the piece, and how many arguments it takes. */
  function withValue(
    index: number,
    name: string,
    attached: string | undefined,
    before: Option[],
  ): [Piece, number] {
    const [text, length] = attached === undefined ? [args[index + 1], 2] : [attached, 1];
    const option = named(name).find(({ value }) => text !== undefined && fits(value, text));
    if (option)
      return [
        { index, words: args.slice(index, index + length), options: [...before, option] },
        length,
      ];
    const forms = named(name).map(({ value }) => value as Form);
    const flaw: Flaw =
      text === undefined ? { is: 'missing_value', name } : { is: 'unfit_value', name, forms, text };
    return [{ index, words: [], options: [], flaw }, length];
  }

  function readBundle(index: number, word: string): [Piece, number] {
    const found: Option[] = [];
    for (let at = 1; at < word.length; at++) {
      const [name, rest] = [`-${word[at]}`, word.slice(at + 1)];
      const [option] = named(name);
      if (option?.value) return withValue(index, name, rest || undefined, found);
      // Where a value is optional, getopt takes the rest of the word for it.
      const takesRest =
        rest !== '' &&
        options.some(({ joined }) => joined.some(({ before }) => before.startsWith(name)));
      const admitted = takesRest ? joinedAs(name + rest) : option;
      if (!admitted)
        return [
          unlisted(index, takesRest ? name + rest : name, at > 1 ? [word.slice(0, at)] : [], found),
          1,
        ];
      if (!found.includes(admitted)) found.push(admitted);
      if (takesRest) break;
    }
    return [{ index, words: [word], options: found }, 1];
  }

  function readOption(index: number, word: string): [Piece, number] {
    const whole = named(word)[0] ?? joinedAs(word);
    if (whole?.value && named(word).length > 0) return withValue(index, word, undefined, []);
    if (whole) return [{ index, words: [word], options: [whole] }, 1];
    if (!word.startsWith('--'))
      return canBundle(options) ? readBundle(index, word) : [unlisted(index, word), 1];
    const [name = ''] = word.split('=', 1);
    if (named(name)[0]?.value) return withValue(index, name, word.slice(name.length + 1), []);
    return [unlisted(index, named(name).length > 0 ? word : name), 1];
  }

  const pieces: Piece[] = [];
  let isPastOptions = false;
  for (let index = 0; index < args.length; ) {
    const word = args[index] as string;
    const isOperand = isPastOptions || word === '-' || !word.startsWith('-');
    if (word === '--') isPastOptions = true;
    const [piece, length] =
      isOperand || word === '--'
        ? [{ index, words: [word], options: isOperand ? undefined : [] }, 1]
        : readOption(index, word);
    pieces.push(piece);
    index += length;
  }
  return pieces;
}

export function missingOptions(options: Option[], pieces: Piece[]): Option[] {
  return options.filter(
    (option) => option.isRequired && !pieces.some((piece) => piece.options?.includes(option)),
  );
}
