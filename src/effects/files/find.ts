import { lstatSync } from 'node:fs';
import { posix } from 'node:path';
import { MIB } from '../../core/limits.ts';
import type { Invocation } from '../command.ts';
import { dryRunTool } from '../dry-run.ts';
import { type Effect, Unknown } from '../effect.ts';
import { isWithin } from '../sensitive.ts';
import { firstNames, nameOf } from '../words.ts';
import { readExecutedRm } from './find-rm.ts';
import {
  AFTER_WALK_MS,
  describeMissing,
  entriesOnPath,
  isRootOrDots,
  locateOperand,
} from './operands.ts';
import { Removal } from './removal.ts';
import { requireGnu } from './tool-set.ts';
import { type Found, MOST_ENTRIES } from './walk.ts';

// The predictor of find. Without -delete or `-exec rm`, find only lists names. With one of them,
// find itself is asked what matches: once every word of the expression is known to be harmless, it
// is run with -print0 in place of the deletion.

const wordSet = (text: string) => new Set(text.split(' '));
/** The operators, tests and options of find that take no value. */
const BARE = wordSet(
  '( ) ! -not -a -and -o -or -true -false -empty -nouser -nogroup -depth -xdev -mount -daystart',
);
const WITH_VALUE = wordSet(
  '-name -iname -path -ipath -wholename -regex -iregex -regextype -lname -type -size -perm -user -group -uid -gid ' +
    '-mtime -mmin -atime -amin -ctime -cmin -newer -newermt -maxdepth -mindepth',
);
const DELETING = wordSet('-delete -exec');
const PRINTING = wordSet('-print -print0 -ls');
/**
 * These two sets are understood only where nothing is deleted. With a deletion, they would end the
 * search early, or their answer would change as files go.
 */
const LISTING_ONLY_BARE = wordSet(', -prune -quit -readable -writable -executable');
const LISTING_ONLY_WITH_VALUE = wordSet('-printf -links -xtype -inum -samefile -fstype');

/** This many matches are examined even if find itself took all the time. */
const FEWEST_ENTRIES = 1000;

/** Each test, operator or action, with its value. */
type Term = [name: string, value?: string];

/** Reads the expression. `isRecursive` says whether an `-exec rm` in it has -r. */
function readExpression(words: string[]) {
  const terms: Term[] = [];
  let isRecursive = false;
  for (let at = 0; at < words.length; at++) {
    const name = words[at] as string;
    const takesValue = WITH_VALUE.has(name) || LISTING_ONLY_WITH_VALUE.has(name);
    const isBare = [BARE, PRINTING, LISTING_ONLY_BARE].some((set) => set.has(name));
    if (takesValue && at + 1 < words.length) {
      at++;
      terms.push([name, words[at]]);
    } else if (isBare || name === '-delete') {
      terms.push([name]);
    } else if (name === '-exec') {
      const rm = readExecutedRm(words.slice(at + 1));
      at += rm.length;
      isRecursive = rm.isRecursive;
      terms.push([name]);
    } else if (/^-(exec|ok)(dir)?$/.test(name)) {
      throw new Unknown(`find runs another program with ${name}`);
    } else {
      throw new Unknown(`sudo39 does not know what ${nameOf(name)} does in find`);
    }
  }
  return { terms, isRecursive };
}

/** Reads `find [-H|-L|-P] [START...] [EXPRESSION]`. With -H or -L, find follows links. */
function readCommandLine(args: string[]) {
  const follows = /^-[HL]$/.test(args[0] ?? '');
  const rest = args.slice(follows || args[0] === '-P' ? 1 : 0);
  // The expression begins with "(", "!" or a word that starts with a dash.
  const expressionAt = rest.findIndex((word) => /^(-.*|[(!])$/s.test(word));
  const starts = expressionAt < 0 ? rest : rest.slice(0, expressionAt);
  const { terms, isRecursive } = readExpression(rest.slice(starts.length));
  return { follows, starts: starts.length > 0 ? starts : ['.'], terms, isRecursive };
}

/** A term as the dry run has it. That prints what would be deleted, and nothing else. */
function forDryRun(term: Term): string[] {
  if (DELETING.has(term[0])) return ['-print0'];
  return PRINTING.has(term[0]) ? ['-true'] : (term as string[]);
}

/**
 * What -delete or -exec would be applied to under one starting point, in find's own order. `start`
 * is that point as typed, and `top` is where it leads.
 */
function findMatches(command: Invocation, start: string, top: string, terms: Term[]) {
  // Some time is kept back for the work on the matches.
  const deadline = command.deadline - AFTER_WALK_MS / 2;
  // -delete implies -depth.
  const order = terms.some(([name]) => name === '-delete') ? ['-depth'] : [];
  const args = [start, ...order, ...terms.flatMap(forDryRun)];
  const answer = dryRunTool({ ...command, deadline }, 'find', args, {
    cwd: command.cwd,
    cutAtBytes: 4 * MIB,
  });
  // A status of null is no error: find was cut short, and what it printed until then is used.
  if (!answer || answer.status)
    throw new Unknown('find reports an error, even when it deletes nothing');

  const found: Found[] = [];
  for (const printed of answer.text.split('\0').slice(0, -1)) {
    if (printed.includes('\ufffd')) throw new Unknown('a name that it deletes is not UTF-8');
    const relative = printed.slice(start.length).replace(/^\/+/, '');
    const path = relative === '' ? top : `${top === '/' ? '' : top}/${relative}`;
    const entry = lstatSync(path, { throwIfNoEntry: false });
    if (entry) found.push({ path, entry });

    const isLate = found.length >= FEWEST_ENTRIES && performance.now() >= deadline;
    if (found.length >= MOST_ENTRIES || isLate) return { found, isCut: true };
  }
  // With no status, find was stopped before it had finished.
  return { found, isCut: answer.status === null };
}

/**
 * Throws `Unknown` if find tests times that its own work changes. Reading a directory changes its
 * atime, and deleting a hard link changes the others' ctime.
 */
function requireSteadyTimes(terms: Term[], found: Found[]): void {
  const testsTimes = terms.some(([name]) => /^-[ac](time|min)$/.test(name));
  const hasShiftingTimes = ({ entry }: Found) => entry.isDirectory() || entry.nlink > 1;
  if (testsTimes && found.some(hasShiftingTimes))
    throw new Unknown('the times that it tests change as it runs');
}

/** Neither find nor rm deletes a starting point that ends in "." or "..". */
const endsInDots = (start: string) => /(^|\/)\.\.?\/*$/.test(start);

/**
 * Adds to `removal` what `-exec rm` deletes under one starting point. find tests a directory before
 * its content, so nothing that rm has deleted can change a later answer.
 */
function removeUnder(
  command: Invocation,
  removal: Removal,
  start: string,
  top: string,
  terms: Term[],
  isRecursive: boolean,
): void {
  const { found, isCut } = findMatches(command, start, top, terms);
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

    if (!each.entry.isDirectory()) removal.deleteEntry(each);
    else if (isRecursive) removal.deleteTree(each);
    else removal.skipped.push(`${nameOf(each.path)} is a directory, and -r is not given`);
  }
}

/** Adds to `removal` what -delete deletes under one starting point. */
function deleteUnder(
  command: Invocation,
  removal: Removal,
  start: string,
  top: string,
  terms: Term[],
): void {
  const matches = findMatches(command, start, top, terms);
  // find tests a directory after deleting its content, so one that is full now may be -empty by
  // then. A second dry run therefore lets every directory pass -empty, and `removal` takes only
  // those that have been emptied.
  const testsEmpty = terms.some(([name]) => name === '-empty');
  const withAnyDirectory = terms.map(
    (term): Term => (term[0] === '-empty' ? ['-type', 'd'] : term),
  );
  const directories = testsEmpty ? findMatches(command, start, top, withAnyDirectory) : matches;
  if (matches.isCut || directories.isCut) removal.cutAt(top);

  requireSteadyTimes(terms, [...matches.found, ...directories.found]);

  for (const each of matches.found) if (!each.entry.isDirectory()) removal.deleteEntry(each);

  const skippedBefore = removal.skipped.length;
  const isKept = ({ path }: Found) => path === top && endsInDots(start);
  for (const each of directories.found)
    if (each.entry.isDirectory() && !isKept(each)) removal.deleteEntry(each);
  // With -empty, a directory that stays full does not match, so it is not reported as left out.
  if (testsEmpty) removal.skipped.length = skippedBefore;
}

/** Whether the deletion that `action` makes cannot be predicted together with this term. */
function conflictsWith(action: string, name: string): boolean {
  // -delete implies -depth, which disables -prune, but -exec does not.
  if (action === '-exec' && name === '-prune') return false;
  // Under -depth, rm would change a directory before find tests it.
  if (action === '-exec' && name === '-depth') return true;
  return LISTING_ONLY_BARE.has(name) || LISTING_ONLY_WITH_VALUE.has(name);
}

export function find(command: Invocation): Effect {
  const { follows, starts, terms, isRecursive } = readCommandLine(command.args);
  const names = terms.map(([name]) => name);
  const action = names.find((name) => DELETING.has(name));
  if (!action) {
    const places = starts.map((start) => (start === '.' ? command.cwd : start));
    return { kind: 'looks', summary: `only lists names under ${firstNames(places, 3)}` };
  }

  const conflict = names.find((name) => conflictsWith(action, name));
  if (follows || conflict)
    throw new Unknown(
      `sudo39 does not predict ${action} together with ${conflict ?? command.args[0]}`,
    );
  // Whether the deletion succeeds would decide what comes after it.
  const afterAction = names.slice(names.indexOf(action) + 1);
  if (!afterAction.every((name) => PRINTING.has(name) || name === ')'))
    throw new Unknown(`its expression goes on after ${action}`);
  requireGnu(command, action);

  const removal = new Removal(command);
  const tops = starts.map((start) => ({
    start,
    ...locateOperand(command, start, isRootOrDots(start)),
  }));
  for (const top of tops) {
    if (tops.some((other) => other !== top && isWithin(other.path, top.path)))
      throw new Unknown('one of its starting points lies in another');
    if (!top.entry) removal.skipped.push(describeMissing(top.path));
    else if (action === '-exec')
      removeUnder(command, removal, top.start, top.path, terms, isRecursive);
    else deleteUnder(command, removal, top.start, top.path, terms);
  }

  const isCutOff = (start: string) =>
    entriesOnPath(command, posix.dirname(start)).some((step) => removal.gone.has(step));
  if (starts.some(isCutOff)) throw new Unknown('it deletes a part of the way to where it starts');
  if (removal.gone.size === 0 && removal.skipped.length === 0)
    removal.skipped.push('no file matches');
  return removal.effect();
}
