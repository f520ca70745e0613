import { chmodSync, chownSync, copyFileSync, realpathSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { removeFile } from '../../core/host/remove.ts';
import { LIMITS } from '../../core/limits.ts';
import type { RuleSet } from '../../core/policy/policy.ts';
import { errnoOf, messageOf, orUndefined } from '../../core/problem.ts';
import { describeRuleSet } from './describe.ts';

const ABANDONED_DRAFT_MS = 10_000;

export const previousOf = (path: string) => `${path}.previous`;

/** What a change removes and adds, a line for each rule, preset or setting. A broken policy has none. */
export function policyChanges(before: RuleSet | undefined, after: RuleSet): string[] {
  const [old, next] = [before, after].map((file) => new Set(file ? describeRuleSet(file, Infinity) : [])) as [
    Set<string>,
    Set<string>,
  ];
  const only = (one: Set<string>, other: Set<string>, sign: string) =>
    [...one]
      .filter((line) => !other.has(line) && !/:$|^ {2}A preset/.test(line))
      .map((line) => `${sign} ${line.trim()}`);
  const differing = Object.keys(after.presets).filter(
    (name) => before?.presets[name] && JSON.stringify(before.presets[name]) !== JSON.stringify(after.presets[name]),
  );
  const lines = [
    ...only(old, next, '-'),
    ...only(next, old, '+'),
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
  if (Math.abs(Date.now() - (statSync(draft, { throwIfNoEntry: false })?.mtimeMs ?? 0)) > ABANDONED_DRAFT_MS)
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
    if (Buffer.byteLength(after.text) > LIMITS.policyFileBytes) throw new Error(`${path} would be too large to load.`);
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
