import { posix } from 'node:path';
import type { Family, Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { type Options, readOptions } from '../options.ts';
import { LISTING } from './listing.ts';
import { resolveFollowingLinks } from './places.ts';
import { type Reading, readingEffect } from './shown-files.ts';
import { isGnu } from './tool-set.ts';

// The predictors of programs that only read files, such as cat, grep and diff. Each lists its
// harmless options, in the notation of `readOptions`. An option that writes, runs a program or
// takes names from a file is left out, and so makes the effect unknown.

/** Leaves out "-", which stands for the standard input. */
const withoutInput = (words: string[]) => words.filter((word) => word !== '-');

/**
 * Makes the predictor of a program that reads each operand. `part` says what it shows of them, as
 * in "the end of ".
 */
function reader(part: string, known: string, { hidesContent = false } = {}) {
  return (command: Invocation) =>
    readingEffect(command, {
      words: withoutInput(readOptions(command.args, known).operands),
      part,
      hidesContent,
    });
}

/** Makes the predictor of head or tail. `known` has the options that only one of them takes. */
function endReader(part: string, known: string) {
  const read = reader(
    part,
    `n|lines= c|bytes= q|quiet|silent v|verbose z|zero-terminated ${known}`,
  );
  return (command: Invocation): Effect => {
    const [first = '', ...rest] = command.args;
    if (first.startsWith('+'))
      throw new Unknown('programs differ in how they read a first argument with a plus');
    // The old form of a count, as in `tail -20f`, is no option that `readOptions` could read.
    const args = /^-\d+f?$/.test(first) ? rest : command.args;
    // With a signed count, as in `tail -n +2`, the part shown can reach the file's other end.
    const hasSignedCount = args.some((word) => /^(-[nc]|--\w+=)?[-+]\d/.test(word));
    const predict = hasSignedCount ? reader('a part of ', `n|lines= c|bytes= q v ${known}`) : read;
    return predict({ ...command, args });
  };
}

const GREP = `E|extended-regexp F|fixed-strings G|basic-regexp P|perl-regexp e|regexp= f|file= i|ignore-case v|invert-match
  w|word-regexp x|line-regexp c|count color|colour? L|files-without-match l|files-with-matches m|max-count= o|only-matching
  q|quiet|silent s|no-messages b|byte-offset H|with-filename h|no-filename n|line-number Z|null z|null-data a|text I
  A|after-context= B|before-context= C|context= r|recursive R|dereference-recursive include= exclude= exclude-dir= line-buffered`;

/** Every value that is given for an option, apart from empty ones. */
const valuesOf = ({ given }: Options, wanted: string) =>
  given.flatMap(([name, value]) => (name === wanted && value ? [value] : []));

/**
 * A test of which files grep opens in a directory, if its only filters are like `--include=*.conf`.
 * With any other filter there is no test, and all the files count as read.
 */
function includedBy(options: Options): ((path: string) => boolean) | undefined {
  const patterns = valuesOf(options, 'include');
  const areSuffixes = patterns.every((glob) => /^\*[\w.-]+$/.test(glob));
  if (patterns.length === 0 || options.has('exclude') || !areSuffixes) return undefined;
  return (path) => patterns.some((glob) => posix.basename(path).endsWith(glob.slice(1)));
}

function recursionOfGrep(command: Invocation, options: Options): Reading['recursion'] {
  if (!options.has('r', 'R')) return undefined;
  // BusyBox opens a link to a file even with -r.
  return options.has('R') || !isGnu(command) ? 'follows links' : 'skips links';
}

function grep(command: Invocation): Effect {
  const options = readOptions(command.args, GREP);
  // Without -e or -f, the first operand is the pattern.
  const files = options.operands.slice(options.has('e', 'f') ? 0 : 1);
  const isTree = options.has('r', 'R');
  return readingEffect(command, {
    words: withoutInput([
      ...(isTree && files.length === 0 ? ['.'] : files),
      ...valuesOf(options, 'f'),
    ]),
    part: 'what matches in ',
    recursion: recursionOfGrep(command, options),
    admits: includedBy(options),
  });
}

const DIFF = `u U= unified? c C= context? q|brief s|report-identical-files r|recursive N|new-file a|text i|ignore-case
  w|ignore-all-space b|ignore-space-change B|ignore-blank-lines y|side-by-side W|width= suppress-common-lines color? p`;

function diff(command: Invocation): Effect {
  const options = readOptions(command.args, DIFF);
  const words = withoutInput(options.operands);
  const directories = words.filter((word) =>
    resolveFollowingLinks(command, word).entry?.isDirectory(),
  );
  if (directories.length > 0 && (directories.length !== 2 || !options.has('r')))
    throw new Unknown('sudo39 predicts diff of two files, or of two directories with -r');
  return readingEffect(command, { words, part: 'what differs among ', recursion: 'follows links' });
}

const checksum = reader('a checksum of ', 'b|binary t|text tag z|zero', { hidesContent: true });
const DIGESTS = [
  'md5sum',
  'sha1sum',
  'sha224sum',
  'sha256sum',
  'sha384sum',
  'sha512sum',
  'b2sum',
  'cksum',
];

export const READING: Family = {
  ...LISTING,
  ...Object.fromEntries(DIGESTS.map((name) => [name, checksum])),
  cat: reader(
    '',
    'A|show-all b|number-nonblank e E|show-ends n|number s|squeeze-blank t T|show-tabs u v|show-nonprinting',
  ),
  tac: reader('', ''),
  nl: reader('', 'b|body-numbering= w|number-width='),
  base64: reader('', 'w|wrap= d|decode'),
  cut: reader(
    'a part of ',
    'b|bytes= c|characters= d|delimiter= f|fields= s|only-delimited complement',
  ),
  head: endReader('the start of ', ''),
  tail: endReader('the end of ', 'f follow? F retry s|sleep-interval= pid='),
  wc: reader('counts of ', 'c|bytes m|chars l|lines L|max-line-length w|words', {
    hidesContent: true,
  }),
  cmp: reader('what differs among ', 'b|print-bytes l|verbose s|quiet|silent n|bytes='),
  grep,
  egrep: grep,
  fgrep: grep,
  diff,
};
