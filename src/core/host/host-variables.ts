import { readFileSync } from 'node:fs';
import { orUndefined } from '../problem.ts';
import { anyoneButRoot } from './caller.ts';
import type { Environment } from './environment.ts';
import { reasonToDistrust, traceFile } from './trace.ts';

// What pam_env and systemd read. A later file wins.
const FILES = ['/etc/environment', '/etc/locale.conf', '/etc/default/locale'];
const ASSIGNMENT =
  /^[ \t]*(?:export[ \t]+)?([A-Za-z_]\w*)=(?:"([^"\n\0]*)"|'([^'\n\0]*)'|([^#\n\0]*))/gm;

export function parseVariables(text: string): Environment {
  const entries = [...text.replace(/^\ufeff/, '').matchAll(ASSIGNMENT)].map(
    ([, name, double, single, bare]) => [name, double ?? single ?? bare?.trim()],
  );
  return Object.fromEntries(entries);
}

/** The administrator's settings for every login, such as a proxy and the locale, from files that are root's alone. */
export function hostVariables(): Environment {
  if (process.platform !== 'linux') return {};
  const texts = FILES.filter(
    (path) => reasonToDistrust(traceFile(path, anyoneButRoot)) === undefined,
  ).map((path) => orUndefined(() => readFileSync(path, 'utf8')));
  // PATH stays ours, since it names only directories that the user cannot write.
  const { PATH: _path, ...variables } = parseVariables(texts.join('\n'));
  return variables;
}
