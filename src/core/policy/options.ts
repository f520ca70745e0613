import { type Form, formMatches, isSameText, type OptionalCaller } from './form.ts';

// Splits a command's arguments into options and operands, for a rule that has `options`. It reads
// them as getopt does, but knows only the options that the rule lists, and no abbreviation.

/** One entry of a rule's `options`. */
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
  /** Whether names are compared as Windows programs do: see `isSameText`. */
  isLoose?: boolean;
}

/** What is wrong with a list of arguments. An operand that is one too many has no `forms`. */
export type Flaw =
  | { is: 'unlisted_option' | 'missing_option' | 'missing_value'; name: string }
  | { is: 'unfit_value'; name: string; forms: Form[]; text: string }
  | { is: 'missing_operand'; index: number; forms: Form[] }
  | { is: 'unfit_operand'; index: number; forms: Form[]; text: string };

/** An operand, an option with its value, or a bundle such as `-abc`: one argument or two. */
export interface Piece {
  /** The position of its first argument in the whole list. */
  index: number;
  /** The arguments, as far as the rule admits them. */
  words: string[];
  /** The rule's options that it holds. Absent for an operand. */
  options?: Option[];
  flaw?: Flaw;
}

/** A piece, and how many arguments it used up. */
interface Reading {
  piece: Piece;
  length: number;
}

/**
 * Whether `-abc` can stand for `-a -b -c`. A program with an option such as `-maxdepth` does not
 * bundle, and would read `-delete` as one word, not six letters.
 */
function canBundle(options: Option[]): boolean {
  return !options.some(({ names }) => names.some((name) => /^-[^-]./.test(name)));
}

function admitted(index: number, word: string, options: Option[] | undefined): Reading {
  return { piece: { index, words: [word], options }, length: 1 };
}

/** `words` and `options` are the start of a bundle, if that was admitted. */
function unlisted(
  index: number,
  name: string,
  words: string[] = [],
  options: Option[] = [],
): Reading {
  return { piece: { index, words, options, flaw: { is: 'unlisted_option', name } }, length: 1 };
}

/** Reads the options in one list of arguments. Each `index` is a position in that list. */
class OptionReader {
  constructor(
    private readonly options: Option[],
    private readonly args: readonly string[],
    private readonly caller: OptionalCaller,
    private readonly evenIfUnsure: boolean,
  ) {}

  /** Reads an argument that starts with a dash. */
  read(index: number, word: string): Reading {
    // First try the whole word as one option: by a name such as `-n`, or else by a spelling that
    // holds its value, such as `-5` for `-{count}`.
    const sameName = this.optionsNamed(word);
    const whole = sameName[0] ?? this.optionJoinedAs(word);
    // One entry can have both kinds of spelling. Only after a name is the value the next argument.
    if (whole?.value && sameName.length > 0) return this.readValue(index, word, undefined, []);
    if (whole) return admitted(index, word, [whole]);

    if (!word.startsWith('--'))
      return canBundle(this.options) ? this.readBundle(index, word) : unlisted(index, word);

    // What is left is `--name=value`, or a long option that the rule does not list.
    const [name = ''] = word.split('=', 1);
    const [option] = this.optionsNamed(name);
    if (option?.value) return this.readValue(index, name, word.slice(name.length + 1), []);
    return unlisted(index, option ? word : name);
  }

  /** Reads short options in one word, such as `-qn5`. */
  private readBundle(index: number, word: string): Reading {
    const found: Option[] = [];
    for (let at = 1; at < word.length; at++) {
      const name = `-${word[at]}`;
      const rest = word.slice(at + 1);
      const [option] = this.optionsNamed(name);
      if (option?.value) return this.readValue(index, name, rest || undefined, found);

      // Where a value is optional, getopt takes the rest of the word for it.
      const takesRest = rest !== '' && this.hasJoinedSpelling(name);
      const listed = takesRest ? this.optionJoinedAs(name + rest) : option;
      if (!listed) {
        const admittedStart = at > 1 ? [word.slice(0, at)] : [];
        return unlisted(index, takesRest ? name + rest : name, admittedStart, found);
      }

      if (!found.includes(listed)) found.push(listed);
      if (takesRest) break;
    }
    return admitted(index, word, found);
  }

  /**
   * Reads an option that takes a value, which is `attached` or else the next argument. `earlier`
   * are the options before it in the same bundle.
   */
  private readValue(
    index: number,
    name: string,
    attached: string | undefined,
    earlier: Option[],
  ): Reading {
    const text = attached ?? this.args[index + 1];
    const length = attached === undefined ? 2 : 1;
    const sameName = this.optionsNamed(name);
    const option = sameName.find(({ value }) => text !== undefined && this.fits(value, text));
    if (option) {
      const words = this.args.slice(index, index + length);
      return { piece: { index, words, options: [...earlier, option] }, length };
    }

    const forms = sameName.map(({ value }) => value as Form);
    const flaw: Flaw =
      text === undefined ? { is: 'missing_value', name } : { is: 'unfit_value', name, forms, text };
    return { piece: { index, words: [], options: [], flaw }, length };
  }

  /** A rule may list one name several times, with different values. */
  private optionsNamed(name: string): Option[] {
    const exact = this.options.filter(({ names }) => names.includes(name));
    if (exact.length > 0) return exact;
    return this.options.filter(({ names, isLoose }) =>
      names.some((listed) => isSameText(listed, name, isLoose)),
    );
  }

  private optionJoinedAs(word: string): Option | undefined {
    return this.options.find(({ joined }) => joined.some((form) => this.fits(form, word)));
  }

  private hasJoinedSpelling(name: string): boolean {
    return this.options.some(({ joined }) => joined.some(({ before }) => before.startsWith(name)));
  }

  private fits(form: Form | undefined, text: string): boolean {
    return form !== undefined && formMatches(form, text, this.caller, this.evenIfUnsure);
  }
}

/** The arguments as pieces, in order. An option that the rule does not admit has a `flaw`. */
export function splitArguments(
  options: Option[],
  args: readonly string[],
  caller: OptionalCaller,
  evenIfUnsure = false,
): Piece[] {
  const reader = new OptionReader(options, args, caller, evenIfUnsure);
  const pieces: Piece[] = [];
  let isPastOptions = false;
  let index = 0;
  while (index < args.length) {
    const word = args[index] as string;
    const isOperand = isPastOptions || word === '-' || !word.startsWith('-');
    let reading: Reading;
    if (isOperand) {
      reading = admitted(index, word, undefined);
    } else if (word === '--') {
      isPastOptions = true;
      reading = admitted(index, word, []);
    } else {
      reading = reader.read(index, word);
    }
    pieces.push(reading.piece);
    index += reading.length;
  }
  return pieces;
}

/** The required options that no piece holds. */
export function missingOptions(options: Option[], pieces: Piece[]): Option[] {
  return options.filter(
    (option) => option.isRequired && !pieces.some((piece) => piece.options?.includes(option)),
  );
}
