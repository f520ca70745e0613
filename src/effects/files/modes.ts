import { readFileSync, type Stats } from 'node:fs';
import { Unknown } from '../effect.ts';
import { nameOf } from '../words.ts';

// A mode as chmod takes it, with GNU's meaning.

export const SETUID = 0o4000;
export const SETGID = 0o2000;
const ALL_BITS = 0o7777;
const SET_IDS = SETUID | SETGID;
const BITS: Record<string, number> = {
  ...{ u: 0o4700, g: 0o2070, o: 0o1007, a: ALL_BITS },
  ...{ r: 0o444, w: 0o222, x: 0o111, s: SET_IDS, t: 0o1000 },
};
const CLAUSE = /^([ugoa]*)((?:[-+=](?:[ugo]|[rwxXst]*))+)$/;
const PLAIN = /^(0?[0-7]{3}|([ugoa]*[-+]|[ugoa]+=)[rwxX]*)$/;

export interface ModeChange {
  apply(mode: number, isDirectory: boolean, umask: number): number;
  /** Every tool set reads it alike, on an entry with no special bit. */
  isPlain: boolean;
}

export const octal = (mode: number) => mode.toString(8).padStart(3, '0');
export const modeOf = ({ mode }: Pick<Stats, 'mode'>) => mode & ALL_BITS;

/** Ours, which came the same way as a command's does. `process.umask()` would change it for a moment. */
export function ownUmask(): number {
  return parseInt(readFileSync('/proc/self/status', 'utf8').replace(/^.*\nUmask:/s, ''), 8) | 0o022;
}

const bitsOf = (letters: string) =>
  [...letters].reduce((bits, letter) => bits | (BITS[letter] ?? 0), 0);

function applyStep(
  who: number,
  step: string,
  mode: number,
  isDirectory: boolean,
  umask: number,
): number {
  const [sign, letters] = [step[0], step.slice(1)];
  const copied = ['o', 'g', 'u'].indexOf(letters);
  let bits = copied < 0 ? bitsOf(letters) : ((mode >> (3 * copied)) & 7) * 0o111;
  if (letters.includes('X') && (isDirectory || mode & 0o111)) bits |= 0o111;
  bits &= who || ~umask;
  if (sign !== '=') return sign === '+' ? mode | bits : mode & ~bits;
  // A directory keeps these two unless they are named.
  return (mode & ((who ? ~who : 0) | (isDirectory ? SET_IDS : 0))) | bits;
}

export function readMode(text: string): ModeChange {
  const clauses = text.split(',');
  const isPlain = clauses.every((clause) => PLAIN.test(clause));
  if (/^0*[0-7]{1,4}$/.test(text)) {
    const kept = text.length < 5 ? SET_IDS : 0;
    return {
      isPlain,
      apply: (mode, isDirectory) => parseInt(text, 8) | (isDirectory ? mode & kept : 0),
    };
  }
  const steps = clauses.flatMap((clause) => {
    const [, who = '', actions] = CLAUSE.exec(clause) ?? [];
    if (actions === undefined) throw new Unknown(`sudo39 cannot read the mode ${nameOf(text)}`);
    return actions.split(/(?=[-+=])/).map((step) => ({ who: bitsOf(who), step }));
  });
  return {
    isPlain,
    apply: (old, isDirectory, umask) =>
      steps.reduce((mode, { who, step }) => applyStep(who, step, mode, isDirectory, umask), old),
  };
}
