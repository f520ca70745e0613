import {
  chmodSync,
  chownSync,
  copyFileSync,
  realpathSync,
  renameSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { removeFile } from '../../core/host/remove.ts';
import { LIMITS } from '../../core/limits.ts';
import type { Value } from '../../core/policy/form.ts';
import type { RuleSet } from '../../core/policy/policy.ts';
import { compileValue } from '../../core/policy-file/values.ts';
import { errnoOf, messageOf, orUndefined } from '../../core/problem.ts';
import { describeRuleSet } from './describe.ts';
import { describeValue } from './values.ts';

const ABANDONED_DRAFT_MS = 10_000;

export const previousOf = (path: string) => `${path}.previous`;

/** A line with what is new, for each list that has only grown. The whole list twice would hide that. */
function longerLists(before: RuleSet | undefined, after: RuleSet): Map<string, string> {
  const lines = new Map<string, string>();
  for (const [name, value] of after.values) {
    const key = value.places ? 'paths' : 'one_of';
    const listOf = (one?: Value) =>
      one?.source.public_under ? undefined : value.places ? one?.places : one?.source.one_of;
    const [was, now = []] = [listOf(before?.values.get(name)), listOf(value)];
    const added = now.filter((item) => !was?.includes(item));
    if (!was?.every((item) => now.includes(item)) || added.length === 0) continue;
    lines.set(
      `  {${name}} `,
      `+ {${name}} also ${describeValue(compileValue(name, { [key]: added }))}`,
    );
  }
  return lines;
}

/** What a change removes and adds, a line for each rule, preset or setting. A broken policy has none. */
export function policyChanges(before: RuleSet | undefined, after: RuleSet): string[] {
  const [old, next] = [before, after].map(
    (file) => new Set(file ? describeRuleSet(file, Infinity) : []),
  ) as [Set<string>, Set<string>];
  const longer = longerLists(before, after);
  const isLonger = (line: string) => [...longer.keys()].some((start) => line.startsWith(start));
  const only = (one: Set<string>, other: Set<string>, sign: string) =>
    [...one]
      .filter((line) => !other.has(line) && !isLonger(line) && !/:$|^ {2}A preset/.test(line))
      .map((line) => `${sign} ${line.trim()}`);
  const differing = Object.keys(after.presets).filter(
    (name) =>
      before?.presets[name] &&
      JSON.stringify(before.presets[name]) !== JSON.stringify(after.presets[name]),
  );
  const lines = [
    ...only(old, next, '-'),
    ...only(next, old, '+'),
    ...longer.values(),
    ...differing.map((name) => `+ preset ${name}, as this release has it`),
  ];
  return lines.length > 0 ? lines : ['No rule changes.'];
}

/** One policy file, and how its side reads it. */
export interface PolicyFile {
  path: string;
  read(): string;
  parse(text: string): RuleSet;
}

/** Checks the changed text, keeps the previous file, and puts the new one in place whole. Throws, and then nothing changed. */
export function replacePolicy({ path, read, parse }: PolicyFile, change: (text: string) => string) {
  const real = realpathSync(path);
  // Only one can make the draft, so it is the lock too.
  const draft = `${real}.new`;
  if (
    Math.abs(Date.now() - (statSync(draft, { throwIfNoEntry: false })?.mtimeMs ?? 0)) >
    ABANDONED_DRAFT_MS
  )
    removeFile(draft);
  try {
    writeFileSync(draft, '', { mode: 0o600, flag: 'wx' });
  } catch (error) {
    throw new Error(
      errnoOf(error) === 'EEXIST'
        ? `${path} is being changed right now. Try again.`
        : `${path} cannot be replaced: ${messageOf(error)}`,
    );
  }
  try {
    const text = read();
    const after = parse(change(text));
    if (Buffer.byteLength(after.text) > LIMITS.policyFileBytes)
      throw new Error(`${path} would be too large to load.`);
    const { mode, uid, gid } = statSync(real);
    writeFileSync(draft, after.text, { flush: true });
    orUndefined(() => chownSync(draft, uid, gid));
    chmodSync(draft, mode);
    removeFile(previousOf(real));
    copyFileSync(real, previousOf(real));
    renameSync(draft, real);
    return {
      text: after.text,
      changes: policyChanges(
        orUndefined(() => parse(text)),
        after,
      ),
    };
  } catch (error) {
    removeFile(draft);
    throw error;
  }
}
