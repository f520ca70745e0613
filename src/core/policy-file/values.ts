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

type Kind = Omit<Value, 'name' | 'source'>;

const UNFIT = { is: 'unfit' } as const;

function oneOf(choices: string[]): Kind {
  const known = new Set(choices);
  return { fault: (text) => (known.has(text) ? undefined : UNFIT) };
}

function integer(bounds: number[]): Kind {
  const [least, most] = [Math.min(...bounds), Math.max(...bounds)];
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

export function matcher(source: string): (text: string) => boolean {
  let compiled: RE2JS | undefined;
  return (text) => {
    compiled ??= compileRegex(source);
    return compiled.matches(text);
  };
}

function regex(source: string): Kind {
  const matches = matcher(source);
  return {
    fault(text, _caller, { before }) {
      if (before === '' && text.startsWith('-')) return { is: 'option_like' };
      return windows?.textFault(text, source, before) ?? (matches(text) ? undefined : UNFIT);
    },
    mightBe: matches,
  };
}

// Where a file is missing, zcat, zgrep and their like open its name with one of these added.
const ADDED_ENDINGS = ['.gz', '.z', '-z', '.Z', '.bz2', '.lz', '.xz', '.zst'];

function standInsFor(missing: string): string[] {
  const exists = (path: string) => orUndefined(() => lstatSync(path, { throwIfNoEntry: false }));
  return ADDED_ENDINGS.map((ending) => missing + ending).filter(exists);
}

/** With `isFit`, a place counts itself too, and stands for no other that a link there may come to lead to. */
function pathUnder(given: string[], isFit?: typeof isPublicFile): Kind {
  const bad = given.find((place) => paths.pathFault(place));
  if (bad !== undefined)
    throw new Error(`${isFit ? 'the path' : 'path_under'} ${mention(bad)} ${paths.pathFault(bad)}`);
  const places = given.map((place) => paths.syntax.resolve(place));
  const isAmong = (outers: string[], path: string) =>
    outers.some(
      (outer) => isInside(outer, path) || (isFit && outer === paths.syntax.resolve(path)),
    );
  const trace = (path: string, caller: Caller | undefined): Trace =>
    caller
      ? paths.tracePath(path, caller)
      : { real: paths.syntax.normalize(path), end: { is: 'absent' }, safety: { is: 'safe' } };

  function fault(path: string, caller: Caller | undefined): ValueFault | undefined {
    const realPlaces = isFit ? places : places.map((place) => trace(place, caller).real);
    // The plain spelling keeps out /proc/self and the like, which lead elsewhere for another process.
    const isPlain = paths.pathFault(path) === undefined && !path.split(/[/\\]/).includes('..');
    if (!isPlain || !isAmong([...places, ...realPlaces], paths.syntax.normalize(path)))
      return { is: 'outside' };
    function faultOf(found: Trace): ValueFault | undefined {
      // This comes first, since `why` may name a place that the link leads to.
      if (!isAmong(realPlaces, found.real)) return { is: 'leads_out' };
      const why = reasonToDistrust(found);
      return why === undefined
        ? undefined
        : { is: 'unsafe', why, isHidden: found.end.is === 'hidden' };
    }
    const traced = trace(path, caller);
    if (isFit && caller && !faultOf(traced) && !isFit(traced, path, caller)) return UNFIT;
    if (traced.end.is === 'there' || faultOf(traced)) return faultOf(traced);
    const standIn = standInsFor(path).find((other) => faultOf(trace(other, caller)));
    return standIn === undefined ? undefined : { is: 'stand_in', path: standIn };
  }

  function mightBe(path: string, caller: Caller | undefined): boolean {
    if (paths.pathFault(path)) return !path.startsWith('-');
    const { real, safety } = trace(path, caller);
    const reaches = (outer: string, inner: string) =>
      isInside(outer, paths.syntax.join(inner, 'x'));
    return (
      safety.is !== 'safe' ||
      /^\/+(proc|dev\/fd)\//.test(path) ||
      places.some((place) => reaches(trace(place, caller).real, real) || reaches(place, path))
    );
  }

  // Text after the value, as in "{site}.conf", is part of the path that the program opens.
  return {
    ...(isFit ? { places } : { directory: places[0] }),
    fault: (text, caller, { after }) =>
      fault(text, caller) ?? (after === '' ? undefined : fault(text + after, caller)),
    mightBe: (text, caller, { after }) => mightBe(text, caller) || mightBe(text + after, caller),
  };
}

export function compileValue(name: string, source: ValueSource): Value {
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
