import { writeFileSync } from 'node:fs';
import { orUndefined } from '../core/problem.ts';
import type { Difference } from './record.ts';
import { allSettings, readSetting } from './system.ts';

// Puts kernel settings back, for undo.ts. Writing one can reset others: net.ipv4.ip_forward resets
// accept_redirects, and every interface's forwarding. So those others are put right afterwards.

/** Values by their paths under /proc/sys. */
type Values = Map<string, string>;

/** A write can reset a setting that was written before it, so each list is gone through twice. */
const ROUNDS = 2;

/** The settings that do not have the wanted value. One that cannot be read is left out. */
const differing = (wanted: Values) =>
  [...wanted].filter(([path, value]) => (readSetting(path) ?? value) !== value);

function write(path: string, value: string): void {
  orUndefined(() => writeFileSync(path, value));
}

function writeAll(wanted: Values): void {
  for (let round = 0; round < ROUNDS; round++) {
    for (const [path, value] of differing(wanted)) write(path, value);
  }
}

/**
 * Gives these settings their old values, and leaves all others as they are. Returns the paths of
 * those that the kernel would not set.
 */
export function setBack(settings: Difference['settings']): string[] {
  const old: Values = new Map(settings.map(([path, before]) => [path, before]));
  if (differing(old).length === 0) return [];

  const others: Values = new Map();
  for (const path of allSettings()) {
    const value = old.has(path) ? undefined : readSetting(path);
    if (value !== undefined) others.set(path, value);
  }

  writeAll(old);
  const refused = differing(old).length;

  // Now the other settings that those writes have disturbed.
  for (let round = 0; round < ROUNDS; round++) {
    for (const [path, value] of differing(others)) {
      write(path, value);
      if (differing(old).length <= refused) continue;
      // That write spoiled an old value, so this path is another name for that setting. It is let
      // be.
      others.delete(path);
      writeAll(old);
    }
  }
  return [...differing(old), ...differing(others)].map(([path]) => path);
}
