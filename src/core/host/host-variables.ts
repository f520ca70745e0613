import { readFileSync } from 'node:fs';
import { orUndefined } from '../problem.ts';
import { anyoneButRoot } from './caller.ts';
import type { Environment } from './environment.ts';
import { reasonToDistrust, traceFile } from './trace.ts';

// Reads the variables that an administrator has set for every login, such as a proxy and the
// locale, so that commands under the gate get them too.

/** The files that pam_env and systemd read. A later one wins. */
const FILES = ['/etc/environment', '/etc/locale.conf', '/etc/default/locale'];
/**
 * `NAME=value`, perhaps after `export`. The value is in double or single quotes, or runs to a `#`.
 */
const ASSIGNMENT =
  /^[ \t]*(?:export[ \t]+)?([A-Za-z_]\w*)=(?:"([^"\n\0]*)"|'([^'\n\0]*)'|([^#\n\0]*))/gm;

export function parseVariables(text: string): Environment {
  const entries = [...text.replace(/^\ufeff/, '').matchAll(ASSIGNMENT)].map(
    ([, name, double, single, bare]) => [name, double ?? single ?? bare?.trim()],
  );
  return Object.fromEntries(entries);
}

/** The variables from those of the files that only root can change. */
export function hostVariables(): Environment {
  if (process.platform !== 'linux') return {};

  const isRootsAlone = (path: string) =>
    reasonToDistrust(traceFile(path, anyoneButRoot)) === undefined;
  const texts = FILES.filter(isRootsAlone).map((path) =>
    orUndefined(() => readFileSync(path, 'utf8')),
  );

  // The host's PATH is dropped. Ours names only directories that the user cannot write.
  const { PATH: _path, ...variables } = parseVariables(texts.join('\n'));
  return variables;
}
