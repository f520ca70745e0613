import { lstatSync } from 'node:fs';
import { RE2JS } from 're2js';
import type { Caller } from '../host/caller.ts';
import { isInside, paths } from '../host/paths.ts';
import { isOrdinary, isPublicFile } from '../host/public-file.ts';
import { reasonToDistrust, type Trace } from '../host/trace.ts';
import type { Value } from '../policy/form.ts';
import { messageOf, orUndefined } from '../problem.ts';
import type { ValueFault } from '../problem-facts.ts';
import { escapeForTerminal, mention } from '../text.ts';
import { windows } from '../windows/here.ts';
import type { ValueSource } from './schema.ts';

// Compiles an entry of a policy's `[values]` into the test that an argument must pass to count as
// that value. Each kind of value has one function here.

/** The tests that one kind of value has. */
type ValueTests = Omit<Value, 'name' | 'source'>;

const UNFIT = { is: 'unfit' } as const;

function oneOf(choices: string[]): ValueTests {
  const known = new Set(choices);
  return { fault: (text) => (known.has(text) ? undefined : UNFIT) };
}

function integer(bounds: number[]): ValueTests {
  const least = Math.min(...bounds);
  const most = Math.max(...bounds);
  if (bounds[0] !== least)
    throw new Error(`integer must name its lower bound first: [${least}, ${most}]`);
  const inRange = (text: string) => Number(text) >= least && Number(text) <= most;
  return {
    // Programs disagree on 010 and +5, so only the plain form is certain.
    fault: (text) => (/^(0|-?[1-9]\d*)$/.test(text) && inRange(text) ? undefined : UNFIT),
    mightBe: (text) => text.trim() !== '' && inRange(text),
  };
}

function compileRegex(source: string): RE2JS {
  try {
    return RE2JS.compile(source);
  } catch (error) {
    throw new Error(
      `${escapeForTerminal(messageOf(error))}. Patterns are RE2, which has no look-around or back-reference`,
    );
  }
}

/** A test of a whole text against a regex, which is compiled at its first use. */
export function matcher(source: string): (text: string) => boolean {
  let compiled: RE2JS | undefined;
  return (text) => {
    compiled ??= compileRegex(source);
    return compiled.matches(text);
  };
}

function regex(source: string): ValueTests {
  const matches = matcher(source);
  return {
    fault(text, _caller, { before }) {
      // Whatever the regex admits, the program would read such an argument as an option.
      if (before === '' && text.startsWith('-')) return { is: 'option_like' };
      return windows?.textFault(text, source, before) ?? (matches(text) ? undefined : UNFIT);
    },
    mightBe: matches,
  };
}

// Where a file is missing, zcat, zgrep and their like open its name with one of these added.
const ADDED_ENDINGS = ['.gz', '.z', '-z', '.Z', '.bz2', '.lz', '.xz', '.zst'];

/** The files that such a program might open in the place of a missing one. */
function standInsFor(missing: string): string[] {
  const exists = (path: string) => orUndefined(() => lstatSync(path, { throwIfNoEntry: false }));
  return ADDED_ENDINGS.map((ending) => missing + ending).filter(exists);
}

/** Follows a path. With no caller, as for a rule's examples, it goes by the spelling alone. */
function trace(path: string, caller: Caller | undefined): Trace {
  if (caller) return paths.tracePath(path, caller);
  return { real: paths.syntax.normalize(path), end: { is: 'absent' }, safety: { is: 'safe' } };
}

/**
 * A value that is a path in one of the given places.
 *
 * `path_under` has no `fileTest`. Its place may be a link, and only what is inside it counts.
 * `paths` and `public_under` have one, which the file must pass. Their places count themselves too,
 * and are never resolved, so a link put at such a place admits nothing new.
 */
function pathUnder(given: string[], fileTest?: typeof isPublicFile): ValueTests {
  const bad = given.find((place) => paths.pathFault(place));
  if (bad !== undefined) {
    const subject = fileTest ? 'the path' : 'path_under';
    throw new Error(`${subject} ${mention(bad)} ${paths.pathFault(bad)}`);
  }
  const places = given.map((place) => paths.syntax.resolve(place));

  function isAmong(outers: string[], path: string): boolean {
    return outers.some(
      (outer) => isInside(outer, path) || (fileTest && outer === paths.syntax.resolve(path)),
    );
  }

  /** Why a path that has been followed does not stay safely in the places. */
  function traceFault(traced: Trace, realPlaces: string[]): ValueFault | undefined {
    // This check comes first, since `why` could give away where a link leads outside.
    if (!isAmong(realPlaces, traced.real)) return { is: 'leads_out' };
    const why = reasonToDistrust(traced);
    if (why === undefined) return undefined;
    return { is: 'unsafe', why, isHidden: traced.end.is === 'hidden' };
  }

  function fault(path: string, caller: Caller | undefined): ValueFault | undefined {
    const realPlaces = fileTest ? places : places.map((place) => trace(place, caller).real);

    // The path must be inside by its spelling too. That keeps out /proc/self and the like, which
    // lead elsewhere for another process.
    const isPlain = paths.pathFault(path) === undefined && !path.split(/[/\\]/).includes('..');
    if (!isPlain || !isAmong([...places, ...realPlaces], paths.syntax.normalize(path)))
      return { is: 'outside' };

    const traced = trace(path, caller);
    const faultOfTrace = traceFault(traced, realPlaces);
    if (faultOfTrace) return faultOfTrace;
    if (fileTest && caller && !fileTest(traced, path, caller)) return UNFIT;
    if (traced.end.is === 'there') return undefined;

    const standIn = standInsFor(path).find((other) => traceFault(trace(other, caller), realPlaces));
    return standIn === undefined ? undefined : { is: 'stand_in', path: standIn };
  }

  function mightBe(path: string, caller: Caller | undefined): boolean {
    // A relative path could lead anywhere, unless it is an option.
    if (paths.pathFault(path)) return !path.startsWith('-');

    const { real, safety } = trace(path, caller);
    // Adding a name makes the directory itself count as inside.
    const isAtOrInside = (outer: string, inner: string) =>
      isInside(outer, paths.syntax.join(inner, 'x'));
    const differsByProcess = /^\/+(proc|dev\/fd)\//.test(path);
    return (
      safety.is !== 'safe' ||
      differsByProcess ||
      places.some(
        (place) => isAtOrInside(trace(place, caller).real, real) || isAtOrInside(place, path),
      )
    );
  }

  // Text after the value, as in "{site}.conf", is part of the path that the program opens.
  return {
    ...(fileTest ? { places } : { directory: places[0] }),
    fault: (text, caller, { after }) =>
      fault(text, caller) ?? (after === '' ? undefined : fault(text + after, caller)),
    mightBe: (text, caller, { after }) => mightBe(text, caller) || mightBe(text + after, caller),
  };
}

export function compileValue(name: string, source: ValueSource): Value {
  // Each key that the entry has gives an object, and exactly one must.
  const [kind, ...others] = [
    source.one_of && oneOf(source.one_of),
    source.integer && integer(source.integer),
    source.regex !== undefined && regex(source.regex),
    source.path_under !== undefined && pathUnder([source.path_under]),
    source.paths && pathUnder(source.paths, isOrdinary),
    source.public_under && pathUnder(source.public_under, isPublicFile),
  ].filter((candidate) => typeof candidate === 'object');
  if (!kind || others.length > 0)
    throw new Error(
      'must have exactly one of one_of, integer, regex, path_under, paths and public_under',
    );
  return { name, source, ...kind };
}
