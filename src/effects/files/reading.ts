import { posix } from 'node:path';
import type { Family, Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { type Options, readOptions } from '../options.ts';
import { LOOKING } from './looking.ts';
import { followed } from './places.ts';
import { readingEffect } from './shown-files.ts';
import { isGnu } from './tool-set.ts';

// Programs that only read. An option that writes, runs a program or takes names from a file is left out of each list.

const withoutInput = (words: string[]) => words.filter((word) => word !== '-');

function reader(part: string, known: string, { hidesContent = false } = {}) {
  return (command: Invocation) =>
    readingEffect(command, {
      words: withoutInput(readOptions(command.args, known).operands),
      part,
      hidesContent,
    });
}

function endReader(part: string, known: string) {
  const read = reader(
    part,
    `n|lines= c|bytes= q|quiet|silent v|verbose z|zero-terminated ${known}`,
  );
  return (command: Invocation): Effect => {
    const [first = '', ...rest] = command.args;
    if (first.startsWith('+'))
      throw new Unknown('programs differ in how they read a first argument with a plus');
    const args = /^-\d+f?$/.test(first) ? rest : command.args;
    // These can start at one end and go on to the other.
    const isOpenEnded = args.some((word) => /^(-[nc]|--\w+=)?[-+]\d/.test(word));
    return (isOpenEnded ? reader('a part of ', `n|lines= c|bytes= q v ${known}`) : read)({
      ...command,
      args,
    });
  };
}

const GREP = `E|extended-regexp F|fixed-strings G|basic-regexp P|perl-regexp e|regexp= f|file= i|ignore-case v|invert-match
  w|word-regexp x|line-regexp c|count color|colour? L|files-without-match l|files-with-matches m|max-count= o|only-matching
  q|quiet|silent s|no-messages b|byte-offset H|with-filename h|no-filename n|line-number Z|null z|null-data a|text I
  A|after-context= B|before-context= C|context= r|recursive R|dereference-recursive include= exclude= exclude-dir= line-buffered`;

const valuesOf = ({ given }: Options, wanted: string) =>
  given.flatMap(([name, value]) => (name === wanted && value) || []);

/** Only `--include=*.conf` and its like narrow the list. With any other filter it holds all that may be read. */
function includedBy(options: Options): ((path: string) => boolean) | undefined {
  const patterns = valuesOf(options, 'include');
  if (
    patterns.length === 0 ||
    options.has('exclude') ||
    !patterns.every((glob) => /^\*[\w.-]+$/.test(glob))
  )
    return;
  return (path) => patterns.some((glob) => posix.basename(path).endsWith(glob.slice(1)));
}

function grep(command: Invocation): Effect {
  const options = readOptions(command.args, GREP);
  const files = options.operands.slice(options.has('e', 'f') ? 0 : 1);
  const isTree = options.has('r', 'R');
  return readingEffect(command, {
    words: withoutInput([
      ...(isTree && files.length === 0 ? ['.'] : files),
      ...valuesOf(options, 'f'),
    ]),
    part: 'what matches in ',
    // Busybox opens a link to a file even with -r.
    descends: !isTree
      ? undefined
      : options.has('R') || !isGnu(command)
        ? 'through links'
        : 'past links',
    admits: includedBy(options),
  });
}

const DIFF = `u U= unified? c C= context? q|brief s|report-identical-files r|recursive N|new-file a|text i|ignore-case
  w|ignore-all-space b|ignore-space-change B|ignore-blank-lines y|side-by-side W|width= suppress-common-lines color? p`;

function diff(command: Invocation): Effect {
  const options = readOptions(command.args, DIFF);
  const words = withoutInput(options.operands);
  const directories = words.filter((word) => followed(command, word).entry?.isDirectory());
  if (directories.length > 0 && (directories.length !== 2 || !options.has('r')))
    throw new Unknown('sudo39 predicts diff of two files, or of two directories with -r');
  return readingEffect(command, { words, part: 'what differs among ', descends: 'through links' });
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
  ...LOOKING,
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
