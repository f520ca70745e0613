import type { Family, Invocation } from '../command.ts';
import type { Effect } from '../effect.ts';
import { readOptions } from '../options.ts';
import { firstNames } from '../words.ts';

// Programs that show names and states, and never what a file holds. `du --files0-from` would, in its errors.

const looks = (summary: string): Effect => ({ kind: 'looks', summary });

/** `otherwise` is what it looks at with no operand, if not the directory that it runs in. */
function looker(what: string, known: string, otherwise?: string) {
  return ({ args, cwd }: Invocation) => {
    const { operands } = readOptions(args, known);
    const places = operands.length > 0 ? firstNames(operands, 3) : (otherwise ?? firstNames([cwd]));
    return looks(`only shows ${what} ${places}`);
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

const test = () => looks('only tests a condition, such as whether a file exists');

export const LOOKING: Family = {
  ls: looker('the names and details of', LS),
  stat: looker('the details of', 'L|dereference f|file-system c|format= printf= t|terse'),
  du: looker('the space taken by', DU),
  df: looker('the free space of', DF, 'each file system'),
  readlink: looker('the target of', `${CANONICAL} f|canonicalize n|no-newline s|silent v|verbose`),
  realpath: looker(
    'the real path of',
    `${CANONICAL} L|logical P|physical s|strip|no-symlinks relative-to=`,
  ),
  namei: looker('the way to', 'l|long m|modes o|owners n|nosymlinks v|vertical x|mountpoints'),
  lsattr: looker('the attributes of', 'R a d l'),
  id: looker(
    'the ids of',
    'u|user g|group G|groups n|name r|real Z|context',
    'the account that it runs as',
  ),
  groups: looker('the groups of', '', 'the account that it runs as'),
  whoami: looker('the name of', '', 'the account that it runs as'),
  pwd: looker('the name of', 'L P'),
  test,
  '[': test,
  true: () => looks('nothing'),
};
