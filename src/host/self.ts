import { realpathSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { quote } from 'shlex';
import { orUndefined } from '../problem.ts';

/** The built entry point, links resolved. */
export function ownScript(): string {
  return realpathSync(process.argv[1] as string);
}

/** What a person types to start this copy of sudo39. */
export function ownCommand(): string {
  const script = orUndefined(ownScript);
  const folders = (process.env.PATH ?? '').split(delimiter);
  const isOnPath = folders.some((folder) => orUndefined(() => realpathSync(join(folder, 'sudo39'))) === script);
  if (isOnPath || script === undefined) return 'sudo39';
  return `node ${process.platform === 'win32' ? `"${script}"` : quote(script)}`;
}
