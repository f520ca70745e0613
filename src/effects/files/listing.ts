import type { Family, Invocation } from '../command.ts';
import type { Effect } from '../effect.ts';
import { readOptions } from '../options.ts';
import { firstNames } from '../words.ts';

// The predictors of programs that show only names and states, such as ls and df, and never what a
// file holds. Each lists its harmless options, in the notation of `readOptions`. Others are left
// out: `du --files0-from`, for one, would show a file's content in its errors.

const showsOnly = (summary: string): Effect => ({ kind: 'looks', summary });

/**
 * Makes a predictor whose summary is "only shows WHAT OPERANDS". With no operand, the program is
 * about `otherwise`, or else about its working directory.
 */
function lister(what: string, known: string, otherwise?: string) {
  return ({ args, cwd }: Invocation) => {
    const { operands } = readOptions(args, known);
    const places = operands.length > 0 ? firstNames(operands, 3) : (otherwise ?? firstNames([cwd]));
    return showsOnly(`only shows ${what} ${places}`);
  };
}

const LS = `a|all A|almost-all b|escape B c C d|directory f F|classify g G|no-group h|human-readable H i|inode k l
  L|dereference m n|numeric-uid-gid N o p q Q r|reverse R|recursive s|size S t u U v x X Z|context 1 si full-time
  group-directories-first color? sort= time= time-style= block-size= I|ignore= w|width=`;
const DU = `a|all b|bytes c|total d|max-depth= h|human-readable H k l L|dereference m P s|summarize S|separate-dirs
  t|threshold= x|one-file-system 0|null B|block-size= apparent-size inodes si time? exclude=`;
const DF = `a|all B|block-size= h|human-readable H|si i|inodes k m l|local P|portability T|print-type t|type=
  x|exclude-type= total output?`;
const CANONICAL = 'e|canonicalize-existing m|canonicalize-missing q|quiet z|zero';

const test = () => showsOnly('only tests a condition, such as whether a file exists');

export const LISTING: Family = {
  ls: lister('the names and details of', LS),
  stat: lister('the details of', 'L|dereference f|file-system c|format= printf= t|terse'),
  du: lister('the space taken by', DU),
  df: lister('the free space of', DF, 'each file system'),
  readlink: lister('the target of', `${CANONICAL} f|canonicalize n|no-newline s|silent v|verbose`),
  realpath: lister(
    'the real path of',
    `${CANONICAL} L|logical P|physical s|strip|no-symlinks relative-to=`,
  ),
  namei: lister('the way to', 'l|long m|modes o|owners n|nosymlinks v|vertical x|mountpoints'),
  lsattr: lister('the attributes of', 'R a d l'),
  id: lister(
    'the ids of',
    'u|user g|group G|groups n|name r|real Z|context',
    'the account that it runs as',
  ),
  groups: lister('the groups of', '', 'the account that it runs as'),
  whoami: lister('the name of', '', 'the account that it runs as'),
  pwd: lister('the name of', 'L P'),
  test,
  '[': test,
  true: () => ({ ...showsOnly('nothing'), isNoOp: true }),
};
