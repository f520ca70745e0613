import { lstatSync } from 'node:fs';
import { RE2JS } from 're2js';
import type { Caller } from '../host/caller.ts';
import { anyoneButRoot } from '../host/caller.ts';
import { isInside, paths } from '../host/paths.ts';
import type { Trace } from '../host/trace.ts';
import { reasonToDistrust } from '../host/trace.ts';
import { isSameText, type Value } from '../policy/form.ts';
import { messageOf, orUndefined } from '../problem.ts';
import { inert, mention, quoteIfNeeded } from '../text.ts';
import { windows } from '../windows/here.ts';
import type { ValueSource } from './schema.ts';

type Kind = Omit<Value, 'name'>;

function oneOf(choices: string[]): Kind {
  const description =
    choices.length > 0
      ? `one of ${choices.map(quoteIfNeeded).join(', ')}`
      : 'one of those that the policy sets under [values], and it sets none';
  const known = new Set(choices);
  return {
    description,
    sample: choices[0],
    fault: (text) => (known.has(text) ? undefined : `it must be ${description}`),
    inAnyCase: () => ({
      description,
      fault: (text) =>
        choices.some((choice) => isSameText(choice, text, true)) ? undefined : `it must be ${description}`,
    }),
  };
}

function integer(bounds: number[]): Kind {
  const [least, most] = [Math.min(...bounds), Math.max(...bounds)];
  if (bounds[0] !== least) throw new Error(`integer must name its lower bound first: [${least}, ${most}]`);
  const description = `a whole number from ${least} to ${most}`;
  const inRange = (text: string) => Number(text) >= least && Number(text) <= most;
  return {
    description,
    // Programs disagree on 010 and +5, so only the plain form is certain.
    fault: (text) => (/^(0|-?[1-9]\d*)$/.test(text) && inRange(text) ? undefined : `it must be ${description}`),
    mightBe: (text) => text.trim() !== '' && inRange(text),
  };
}

function compileRegex(source: string): RE2JS {
  try {
    return RE2JS.compile(source);
  } catch (error) {
    throw new Error(`${inert(messageOf(error))}. Patterns are RE2, which has no look-around or back-reference`);
  }
}

function matcher(source: string): (text: string) => boolean {
  let compiled: RE2JS | undefined;
  return (text) => {
    compiled ??= compileRegex(source);
    return compiled.matches(text);
  };
}

function regex(source: string, matches = matcher(source)): Kind {
  return {
    description: `text matching ${inert(source)}`,
    fault(text, _caller, { before }) {
      // PowerShell takes typographic dashes too.
      const optionStart = process.platform === 'win32' ? /^[-/\u2013-\u2015]/ : /^-/;
      if (before === '' && optionStart.test(text))
        return `it starts with "${text[0]}", so the program would take it for an option`;
      // Windows turns look-alikes into quotes for programs that read the ANSI command line.
      if (process.platform === 'win32' && /\P{ASCII}/u.test(text) && !/\P{ASCII}|\\[px]/u.test(source)) {
        return 'it holds characters beyond ASCII, and the pattern names none';
      }
      return matches(text) ? undefined : `it must match ${inert(source)}`;
    },
    mightBe: matches,
    inAnyCase() {
      // Both count, since ignoring case narrows a class such as [^a-z].
      const matchesFolded = matcher(`(?i)${source}`);
      return regex(source, (text) => matches(text) || matchesFolded(text));
    },
  };
}

// Where a file is missing, zcat, zgrep and their like open its name with one of these added.
const ADDED_ENDINGS = ['.gz', '.z', '-z', '.Z', '.bz2', '.lz', '.xz', '.zst'];

function standInsFor(missing: string): string[] {
  const exists = (path: string) => orUndefined(() => lstatSync(path, { throwIfNoEntry: false }));
  return ADDED_ENDINGS.map((ending) => missing + ending).filter(exists);
}

function pathUnder(given: string): Kind {
  const directoryFault = paths.pathFault(given);
  if (directoryFault) throw new Error(`path_under ${mention(given)} ${directoryFault}`);
  const directory = paths.syntax.resolve(given);
  const description = `a path under ${inert(directory)}`;
  const trace = (path: string, caller: Caller | undefined): Trace =>
    caller
      ? paths.tracePath(path, caller)
      : { real: paths.syntax.normalize(path), end: { is: 'absent' }, safety: { is: 'safe' } };

  function fault(path: string, caller: Caller | undefined): string | undefined {
    const realDirectory = trace(directory, caller).real;
    // The plain spelling keeps out /proc/self and the like, which lead elsewhere for another process.
    const isPlain = paths.pathFault(path) === undefined && !path.split(/[/\\]/).includes('..');
    if (!isPlain || ![directory, realDirectory].some((outer) => isInside(outer, paths.syntax.normalize(path)))) {
      return `it must be ${description}, written in full and without ".."`;
    }
    const faultOf = (found: Trace) =>
      isInside(realDirectory, found.real) ? reasonToDistrust(found) : `a link leads it out of ${inert(directory)}`;
    const traced = trace(path, caller);
    if (traced.end.is === 'there' || faultOf(traced)) return faultOf(traced);
    const standIn = standInsFor(path).find((other) => faultOf(trace(other, caller)));
    return standIn && `it is missing, and ${mention(standIn)}, which some programs then open, is not ${description}`;
  }

  function mightBe(path: string, caller: Caller | undefined): boolean {
    if (paths.pathFault(path)) return !path.startsWith('-');
    const { real, safety } = trace(path, caller);
    const reaches = (outer: string, inner: string) => isInside(outer, paths.syntax.join(inner, 'x'));
    return (
      safety.is !== 'safe' ||
      /^\/+(proc|dev\/fd)\//.test(path) ||
      reaches(trace(directory, caller).real, real) ||
      reaches(directory, path)
    );
  }

  function advice(path: string, caller: Caller | undefined): string | undefined {
    const traced = trace(paths.pathFault(path) ? directory : path, caller);
    const [hidden, whyUnsafe] = [traced.end.is === 'hidden', reasonToDistrust(traced)];
    if (whyUnsafe === undefined || fault(path, caller) !== whyUnsafe) return undefined;
    if (windows) return windows.howToTrust(directory);
    if (hidden)
      return 'This user cannot look in there, so its links cannot be checked. The gate looks as root: the user can install it with `sudo39 install`.';
    return caller === anyoneButRoot
      ? 'A server that runs as root trusts only what root alone can write. The user can run it as an ordinary user with the gate (`sudo39 install`), or take that right away with chmod.'
      : 'A link put there could lead anywhere. An administrator can take that right away, or add an ask rule for the path.';
  }

  // Text after the value, as in "{site}.conf", is part of the path that the program opens.
  return {
    description,
    directory,
    advice,
    fault: (text, caller, { after }) => fault(text, caller) ?? (after === '' ? undefined : fault(text + after, caller)),
    mightBe: (text, caller, { after }) => mightBe(text, caller) || mightBe(text + after, caller),
  };
}

export function compileValue(name: string, source: ValueSource): Value {
  const [kind, ...others] = [
    source.one_of && oneOf(source.one_of),
    source.integer && integer(source.integer),
    source.regex !== undefined && regex(source.regex),
    source.path_under !== undefined && pathUnder(source.path_under),
  ].filter((candidate) => typeof candidate === 'object');
  if (!kind || others.length > 0) throw new Error('must have exactly one of one_of, integer, regex and path_under');
  return { name, ...kind };
}
