import { lstatSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import type { Request } from '../../core/policy/request.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { orUndefined } from '../../core/problem.ts';

// A rule runs its command in its own directory. That may stand in for the caller's only where it makes no difference.

const ENDS_WITH_A_FILE =
  /^(touch|mkdir|rmdir|rm|cp|mv|ln|install|tee|cat|head|tail|truncate|chmod|chown|chgrp|stat|rsync|sed|shred|mkfifo)$/;
const WORKS_IN_THE_DIRECTORY =
  /^(ls|pwd|du|find|tree|make|ninja|cmake|git|tar|unzip|wget|npm|yarn|cargo|docker-compose)$/;

/** The argument or variable's value that may be a relative path, or `.` for a command that uses its directory as such. */
export function relativeWord(
  { command, args, env = {} }: Request,
  plan: Plan,
  here: string,
): string | undefined {
  const exists = (value: string) =>
    [here, plan.cwd].some((directory) => orUndefined(() => lstatSync(resolve(directory, value))));
  const inVariable = Object.entries(env)
    .flatMap(([name, value]) => (plan.env[name] === value ? [] : value.split(':')))
    .find((value) => /^\.\.?\//.test(value) || (/^[^/]/.test(value) && exists(value)));
  if (inVariable) return inVariable;
  // Presets admit only absolute paths.
  if (plan.isFromPreset) return undefined;
  const values = args
    .map((argument) => argument.replace(/^-*\w[\w-]*=/, ''))
    .filter((value) => /^[^-/]/.test(value));
  const spelt = args
    .flatMap((argument) => argument.match(/(?<=^|[\s=<>'"]|^-\w)\.\.?(\/\S*|$)/) ?? [])
    .find(Boolean);
  if (spelt || plan.isNarrow) return spelt;
  const [name, last] = [basename(command), args.findLast((argument) => !argument.startsWith('-'))];
  return (
    values.find(
      (value) =>
        (/^[\w.@+-]+\/[^\s:]*$/.test(value) && !/^[\d.]+\/\d+$|^\d+\/(tcp|udp)$/.test(value)) ||
        exists(value),
    ) ??
    (ENDS_WITH_A_FILE.test(name) && last !== undefined && !/^\/|^\d+$/.test(last)
      ? last
      : undefined) ??
    (WORKS_IN_THE_DIRECTORY.test(name) && !args.some((argument) => argument.startsWith('/'))
      ? '.'
      : undefined)
  );
}
