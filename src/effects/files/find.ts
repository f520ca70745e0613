import { lstatSync } from 'node:fs';
import { posix } from 'node:path';
import { MIB } from '../../core/limits.ts';
import type { Invocation } from '../command.ts';
import { type Effect, Unknown } from '../effect.ts';
import { isWithin } from '../sensitive.ts';
import { tryTool } from '../trial.ts';
import { firstNames, nameOf } from '../words.ts';
import { readExecutedRm } from './find-rm.ts';
import { AFTER_WALK_MS, missing, operandOf, wayTo } from './operands.ts';
import { Removal } from './removal.ts';
import { requireGnu } from './tool-set.ts';
import { type Found, MOST_ENTRIES } from './walk.ts';

// find itself says what matches, once we have read every word of the expression and taken -delete or -exec rm out.

const words = (text: string) => new Set(text.split(' '));
const BARE = words(
  '( ) ! -not -a -and -o -or -true -false -empty -nouser -nogroup -depth -xdev -mount -daystart',
);
const WITH_VALUE = words(
  '-name -iname -path -ipath -wholename -regex -iregex -regextype -lname -type -size -perm -user -group -uid -gid ' +
    '-mtime -mmin -atime -amin -ctime -cmin -newer -newermt -maxdepth -mindepth',
);
const DELETING = words('-delete -exec');
const PRINTING = words('-print -print0 -ls');
/** With -delete, these would end the search early, or their answer would change as files go. */
const LOOKING_BARE = words(', -prune -quit -readable -writable -executable');
const LOOKING_WITH_VALUE = words('-printf -links -xtype -inum -samefile -fstype');

/** So many are looked at even if find took all the time. */
const FEWEST_ENTRIES = 1000;

/** Each test, operator or action, with its value. */
type Term = [name: string, value?: string];

function readCommandLine(args: string[]) {
  const follows = /^-[HL]$/.test(args[0] ?? '');
  const rest = args.slice(follows || args[0] === '-P' ? 1 : 0);
  const first = rest.findIndex((word) => /^(-.*|[(!])$/s.test(word));
  const starts = rest.splice(0, first < 0 ? rest.length : first);
  const terms: Term[] = [];
  let isRecursive = false;
  for (let at = 0; at < rest.length; at++) {
    const name = rest[at] as string;
    if ((WITH_VALUE.has(name) || LOOKING_WITH_VALUE.has(name)) && ++at < rest.length)
      terms.push([name, rest[at]]);
    else if ([BARE, PRINTING, LOOKING_BARE].some((set) => set.has(name)) || name === '-delete')
      terms.push([name]);
    else if (name === '-exec') {
      const rm = readExecutedRm(rest.slice(at + 1));
      at += rm.length;
      isRecursive = rm.isRecursive;
      terms.push([name]);
    } else if (/^-(exec|ok)(dir)?$/.test(name))
      throw new Unknown(`find runs another program with ${name}`);
    else throw new Unknown(`sudo39 does not know what ${nameOf(name)} does in find`);
  }
  return { follows, starts: starts.length > 0 ? starts : ['.'], terms, isRecursive };
}

/** What reaches -delete or -exec under one start, in find's own order. */
function matches(command: Invocation, start: string, top: string, terms: Term[]) {
  const expression = terms.flatMap((term) =>
    DELETING.has(term[0]) ? '-print0' : PRINTING.has(term[0]) ? '-true' : (term as string[]),
  );
  const early = { ...command, deadline: command.deadline - AFTER_WALK_MS / 2 };
  const order = terms.some(([name]) => name === '-delete') ? ['-depth'] : [];
  const answer = tryTool(early, 'find', [start, ...order, ...expression], {
    cwd: command.cwd,
    cutAtBytes: 4 * MIB,
  });
  if (!answer || answer.status)
    throw new Unknown('find reports an error, even when it deletes nothing');
  const printed = answer.text.split('\0').slice(0, -1);
  const found: Found[] = [];
  let isCut = answer.status === null;
  for (const word of printed) {
    if (word.includes('\ufffd')) throw new Unknown('a name that it deletes is not UTF-8');
    const rest = word.slice(start.length).replace(/^\/+/, '');
    const path = rest === '' ? top : `${top === '/' ? '' : top}/${rest}`;
    const entry = lstatSync(path, { throwIfNoEntry: false });
    if (entry) found.push({ path, entry });
    if (
      found.length < MOST_ENTRIES &&
      (found.length < FEWEST_ENTRIES || performance.now() < early.deadline)
    )
      continue;
    isCut = true;
    break;
  }
  return { found, isCut };
}

/** Reading a directory changes its time of access, and deleting a hard link the others' time of change. */
function requireSteadyTimes(terms: Term[], found: Found[]): void {
  const isUnsteady = ({ entry }: Found) => entry.isDirectory() || entry.nlink > 1;
  if (terms.some(([name]) => /^-[ac](time|min)$/.test(name)) && found.some(isUnsteady))
    throw new Unknown('the times that it tests change as it runs');
}

/** Neither find nor rm deletes a directory that is named as "." or "..". */
const endsInDots = (start: string) => /(^|\/)\.\.?\/*$/.test(start);

/** find tests a directory before its content, so nothing that rm has deleted can change a later answer. */
function removeUnder(
  command: Invocation,
  removal: Removal,
  start: string,
  top: string,
  terms: Term[],
  isRecursive: boolean,
): void {
  const { found, isCut } = matches(command, start, top, terms);
  if (isCut) removal.cutAt(top);
  requireSteadyTimes(terms, found);
  for (const each of found) {
    if (performance.now() > command.deadline)
      throw new Unknown('it finds too many files to look at in time');
    if (each.path === '/')
      throw new Unknown('not every rm refuses to delete /', [
        'it may delete every file on this machine.',
      ]);
    if (removal.gone.has(each.path) || (each.path === top && endsInDots(start))) continue;
    if (!each.entry.isDirectory()) removal.take(each);
    else if (isRecursive) removal.takeTree(each);
    else removal.skipped.push(`${nameOf(each.path)} is a directory, and -r is not given`);
  }
}

function deleteUnder(
  command: Invocation,
  removal: Removal,
  start: string,
  top: string,
  terms: Term[],
): void {
  const { found, isCut } = matches(command, start, top, terms);
  // A directory is judged after its content has gone, and can be deleted only if it is empty by then.
  const onceEmpty = terms.map((term): Term => (term[0] === '-empty' ? ['-type', 'd'] : term));
  const asksIfEmpty = terms.some(([name]) => name === '-empty');
  const later = asksIfEmpty ? matches(command, start, top, onceEmpty) : { found, isCut };
  const directories = later.found;
  if (isCut || later.isCut) removal.cutAt(top);
  requireSteadyTimes(terms, [...found, ...directories]);
  for (const each of found) if (!each.entry.isDirectory()) removal.take(each);
  const skipped = removal.skipped.length;
  const isKept = ({ path }: Found) => path === top && endsInDots(start);
  for (const each of directories) if (each.entry.isDirectory() && !isKept(each)) removal.take(each);
  if (asksIfEmpty) removal.skipped.length = skipped;
}

export function find(command: Invocation): Effect {
  const { follows, starts, terms, isRecursive } = readCommandLine(command.args);
  const names = terms.map(([name]) => name);
  const action = names.find((name) => DELETING.has(name));
  if (!action)
    return {
      kind: 'looks',
      summary: `only lists names under ${firstNames(
        starts.map((start) => (start === '.' ? command.cwd : start)),
        3,
      )}`,
    };
  const usesRm = action === '-exec';
  const isLooking = (name: string) => LOOKING_BARE.has(name) || LOOKING_WITH_VALUE.has(name);
  // -delete implies -depth, which disables -prune. rm under -depth would change a directory before find tests it.
  const odd = names.find((name) =>
    usesRm && /^-(prune|depth)$/.test(name) ? name === '-depth' : isLooking(name),
  );
  if (follows || odd)
    throw new Unknown(`sudo39 does not predict ${action} together with ${odd ?? command.args[0]}`);
  // Whether the deletion succeeds would decide what comes after it.
  if (!names.slice(names.indexOf(action) + 1).every((name) => PRINTING.has(name) || name === ')'))
    throw new Unknown(`its expression goes on after ${action}`);
  requireGnu(command, action);
  const removal = new Removal(command);
  const tops = starts.map((start) => ({
    start,
    ...operandOf(command, start, /(^|\/)\.\.?\/*$|^\/+$/.test(start)),
  }));
  for (const top of tops) {
    if (tops.some((other) => other !== top && isWithin(other.path, top.path)))
      throw new Unknown('one of its starting points lies in another');
    if (!top.entry) removal.skipped.push(missing(top.path));
    else if (usesRm) removeUnder(command, removal, top.start, top.path, terms, isRecursive);
    else deleteUnder(command, removal, top.start, top.path, terms);
  }
  if (
    starts.some((start) =>
      wayTo(command, posix.dirname(start)).some((step) => removal.gone.has(step)),
    )
  )
    throw new Unknown('it deletes a part of the way to where it starts');
  if (removal.gone.size === 0 && removal.skipped.length === 0)
    removal.skipped.push('no file matches');
  return removal.effect();
}
