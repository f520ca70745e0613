import { readFileSync, type Stats } from 'node:fs';
import { Unknown } from '../effect.ts';
import { nameOf } from '../words.ts';

// Reads a mode as GNU's chmod does, whether octal ("644") or symbolic ("u+x,go-w"), for the
// predictors of chmod and mkdir.

export const SETUID = 0o4000;
export const SETGID = 0o2000;
export const SET_IDS = SETUID | SETGID;
export const STICKY = 0o1000;
/** The write bits of the group and of others. */
export const SHARED_WRITE = 0o022;
export const ANY_EXECUTE = 0o111;
const ALL_BITS = 0o7777;
/** The bits that each letter of a symbolic mode stands for. */
const BITS: Record<string, number> = {
  ...{ u: 0o4700, g: 0o2070, o: 0o1007, a: ALL_BITS },
  ...{ r: 0o444, w: 0o222, x: ANY_EXECUTE, s: SET_IDS, t: STICKY },
};
/**
 * One clause of a symbolic mode: whom it is for, and its actions. "go-w+r" gives "go" and "-w+r".
 */
const CLAUSE = /^([ugoa]*)((?:[-+=](?:[ugo]|[rwxXst]*))+)$/;
/** A clause with one action and no special bit, such as "644", "+x" or "u=rw". */
const PLAIN = /^(0?[0-7]{3}|([ugoa]*[-+]|[ugoa]+=)[rwxX]*)$/;

export interface ModeChange {
  /** Returns the new mode of a file that has `mode` now. */
  apply(mode: number, isDirectory: boolean, umask: number): number;
  /** GNU, uutils and BusyBox all read it alike, on a file with no setuid, setgid or sticky bit. */
  isPlain: boolean;
}

export const octal = (mode: number) => mode.toString(8).padStart(3, '0');
export const modeOf = ({ mode }: Pick<Stats, 'mode'>) => mode & ALL_BITS;

/**
 * The umask that a command would have: this process's, which was inherited in the same way, with at
 * least 022. It is read from /proc, since `process.umask()` would change it for a moment.
 */
export function commandUmask(): number {
  const fromUmaskOn = readFileSync('/proc/self/status', 'utf8').replace(/^.*\nUmask:/s, '');
  return parseInt(fromUmaskOn, 8) | SHARED_WRITE;
}

const bitsOf = (letters: string) =>
  [...letters].reduce((bits, letter) => bits | (BITS[letter] ?? 0), 0);

/** The bits that an action's letters stand for, in all three classes of users. */
function bitsOfAction(letters: string, mode: number, isDirectory: boolean): number {
  // As in "g=u", which copies the owner's three bits.
  const copiedClass = ['o', 'g', 'u'].indexOf(letters);
  if (copiedClass >= 0) {
    const copied = (mode >> (3 * copiedClass)) & 0o7;
    return (copied << 6) | (copied << 3) | copied;
  }

  // X is x, but only for a directory or for a file that someone may execute already.
  const addsExecute = letters.includes('X') && (isDirectory || (mode & ANY_EXECUTE) !== 0);
  return bitsOf(letters) | (addsExecute ? ANY_EXECUTE : 0);
}

/**
 * Applies one action, such as "+x". `who` has the bits of the classes that its clause names. If it
 * names none, the action is for all, less the umask.
 */
function applyStep(
  who: number,
  step: string,
  mode: number,
  isDirectory: boolean,
  umask: number,
): number {
  const bits = bitsOfAction(step.slice(1), mode, isDirectory) & (who || ~umask);
  if (step.startsWith('+')) return mode | bits;
  if (step.startsWith('-')) return mode & ~bits;

  // "=" leaves the other classes alone, and a directory keeps its setuid and setgid bits.
  const kept = (who ? ~who : 0) | (isDirectory ? SET_IDS : 0);
  return (mode & kept) | bits;
}

export function readMode(text: string): ModeChange {
  const clauses = text.split(',');
  const isPlain = clauses.every((clause) => PLAIN.test(clause));
  if (/^0*[0-7]{1,4}$/.test(text)) {
    // A directory keeps its setuid and setgid bits, unless the number has five digits or more.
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
