import { lstatSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import type { Request } from '../../core/policy/request.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { orUndefined } from '../../core/problem.ts';

// Guesses whether a command depends on its working directory. A rule runs its command in the rule's
// directory, while a caller of sudo expects its own. wrap's `sudo` uses the rule's only where that
// makes no difference.

/** Programs whose last argument is a file. */
const ENDS_WITH_A_FILE =
  /^(touch|mkdir|rmdir|rm|cp|mv|ln|install|tee|cat|head|tail|truncate|chmod|chown|chgrp|stat|rsync|sed|shred|mkfifo)$/;
/** Programs that act on the working directory unless they are given a path. */
const WORKS_IN_THE_DIRECTORY =
  /^(ls|pwd|du|find|tree|make|ninja|cmake|git|tar|unzip|wget|npm|yarn|cargo|docker-compose)$/;

/** The `--name=` or `name=` before a value. */
const OPTION_PREFIX = /^-*\w[\w-]*=/;
/** `.`, `..`, `./x` or `../x`, alone or inside an argument such as `-f./x` or `cat >./x`. */
const DOTTED_PATH = /(?<=^|[\s=<>'"]|^-\w)\.\.?(\/\S*|$)/;
/** A word like `conf/site`. With a colon it would be a URL or an image's name. */
const WORD_WITH_SLASH = /^[\w.@+-]+\/[^\s:]*$/;
/** Words with a slash that are no paths, such as `10.0.0.0/8` and `80/tcp`. */
const NETWORK_OR_PORT = /^[\d.]+\/\d+$|^\d+\/(tcp|udp)$/;
const ABSOLUTE_OR_NUMBER = /^\/|^\d+$/;

/** Whether a file has this relative name, in the caller's directory or in the rule's. */
type Exists = (name: string) => boolean;

/** A relative path in a variable that the caller set. A value may list several, as PATH does. */
function findInVariables(env: NonNullable<Request['env']>, plan: Plan, exists: Exists) {
  return Object.entries(env)
    .flatMap(([name, value]) => (plan.env[name] === value ? [] : value.split(':')))
    .find((value) => /^\.\.?\//.test(value) || (/^[^/]/.test(value) && exists(value)));
}

/** An argument that has no leading dot, but is probably a relative path all the same. */
function guessFromArguments(command: string, args: string[], exists: Exists): string | undefined {
  const looksLikePath = (value: string) =>
    WORD_WITH_SLASH.test(value) && !NETWORK_OR_PORT.test(value);
  const likely = args
    .map((argument) => argument.replace(OPTION_PREFIX, ''))
    .filter((value) => /^[^-/]/.test(value))
    .find((value) => looksLikePath(value) || exists(value));
  if (likely !== undefined) return likely;

  const program = basename(command);
  const last = args.findLast((argument) => !argument.startsWith('-'));
  const isLastRelative = last !== undefined && !ABSOLUTE_OR_NUMBER.test(last);
  if (ENDS_WITH_A_FILE.test(program) && isLastRelative) return last;

  const hasAbsolutePath = args.some((argument) => argument.startsWith('/'));
  return WORKS_IN_THE_DIRECTORY.test(program) && !hasAbsolutePath ? '.' : undefined;
}

/**
 * The first argument or variable's value that may be a relative path, or `.` for a command that
 * acts on its working directory. Undefined if the directory seems to make no difference.
 */
export function findRelativePath(
  { command, args, env = {} }: Request,
  plan: Plan,
  callerDirectory: string,
): string | undefined {
  const exists: Exists = (name) =>
    [callerDirectory, plan.cwd].some((directory) =>
      orUndefined(() => lstatSync(resolve(directory, name))),
    );
  const inVariable = findInVariables(env, plan, exists);
  if (inVariable) return inVariable;
  // Presets admit only absolute paths.
  if (plan.isFromPreset) return undefined;

  const dottedPath = args.flatMap((argument) => argument.match(DOTTED_PATH) ?? []).find(Boolean);
  if (dottedPath) return dottedPath;
  // Nothing is guessed about arguments that the rule itself spells out.
  if (plan.isNarrow) return undefined;
  return guessFromArguments(command, args, exists);
}
