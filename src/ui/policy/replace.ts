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
import { describeRuleSet, PRESET_NOTE, valueLineStart } from './describe.ts';
import { describeValue } from './values.ts';

// Replaces a policy file safely, and tells the person what changed in it. The command line does
// that for the user's policy, and the approver does it as root for the gate's.

/** A draft this old was left by a process that died, and no longer holds the lock. */
const ABANDONED_DRAFT_MS = 10_000;

/** Where the version before the last change is kept. */
export const previousVersionPath = (path: string) => `${path}.previous`;

/** The items of a value, if it is a list of this kind. */
function itemsOf(value: Value | undefined, key: 'paths' | 'one_of'): string[] | undefined {
  if (!value || value.source.public_under) return undefined;
  return key === 'paths' ? value.places : value.source.one_of;
}

/**
 * For each value whose list has only grown, by its name: a line with the new items. Showing the
 * whole list as removed and then added would hide them.
 */
function describeGrownLists(before: RuleSet | undefined, after: RuleSet): Map<string, string> {
  const lines = new Map<string, string>();
  for (const [name, value] of after.values) {
    const key = value.places ? 'paths' : 'one_of';
    const oldItems = itemsOf(before?.values.get(name), key);
    if (!oldItems) continue;

    const newItems = itemsOf(value, key) ?? [];
    const added = newItems.filter((item) => !oldItems.includes(item));
    const hasOnlyGrown = added.length > 0 && oldItems.every((item) => newItems.includes(item));
    if (hasOnlyGrown) {
      lines.set(name, `+ {${name}} also ${describeValue(compileValue(name, { [key]: added }))}`);
    }
  }
  return lines;
}

/** The presets that both policies use, but with different content, as after an upgrade. */
function findChangedPresets(before: RuleSet | undefined, after: RuleSet): string[] {
  return Object.keys(after.presets).filter((name) => {
    const old = before?.presets[name];
    return old && JSON.stringify(old) !== JSON.stringify(after.presets[name]);
  });
}

/**
 * What a change removes and adds, in one line for each rule, preset, value or setting.
 * `before` is undefined if the old policy did not load, and then everything counts as added.
 */
export function policyChanges(before: RuleSet | undefined, after: RuleSet): string[] {
  const grownLists = describeGrownLists(before, after);
  const isHeading = (line: string) => ['rules:', 'values:', PRESET_NOTE].includes(line);
  const isGrownList = (line: string) =>
    [...grownLists.keys()].some((name) => line.startsWith(valueLineStart(name)));

  function linesToCompare(file: RuleSet | undefined): Set<string> {
    const lines = file ? describeRuleSet(file, Infinity) : [];
    return new Set(lines.filter((line) => !isHeading(line) && !isGrownList(line)));
  }

  const oldLines = linesToCompare(before);
  const newLines = linesToCompare(after);
  const removed = [...oldLines].filter((line) => !newLines.has(line));
  const added = [...newLines].filter((line) => !oldLines.has(line));
  const changes = [
    ...removed.map((line) => `- ${line.trim()}`),
    ...added.map((line) => `+ ${line.trim()}`),
    ...grownLists.values(),
    ...findChangedPresets(before, after).map((name) => `+ preset ${name}, as this release has it`),
  ];
  return changes.length > 0 ? changes : ['No rule changes.'];
}

/** A policy file, with the ways to read and parse it. Those differ for the gate and the user. */
export interface PolicyFile {
  path: string;
  read(): string;
  /** Throws if the text is no valid policy. */
  parse(text: string): RuleSet;
}

/** Creates the empty draft. Only one process can do that, so the draft is the lock as well. */
function createDraft(draft: string, policyPath: string): void {
  const writtenAt = statSync(draft, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  // A time in the future counts too, since the clock may have been set back.
  if (Math.abs(Date.now() - writtenAt) > ABANDONED_DRAFT_MS) removeFile(draft);

  try {
    writeFileSync(draft, '', { mode: 0o600, flag: 'wx' });
  } catch (error) {
    throw new Error(
      errnoOf(error) === 'EEXIST'
        ? `${policyPath} is being changed right now. Try again.`
        : `${policyPath} cannot be replaced: ${messageOf(error)}`,
    );
  }
}

/** Fills the draft, gives it the owner and mode of `target`, and renames it over `target`. */
function installDraft(draft: string, target: string, text: string): void {
  const { mode, uid, gid } = statSync(target);
  writeFileSync(draft, text, { flush: true });
  orUndefined(() => chownSync(draft, uid, gid));
  chmodSync(draft, mode);

  removeFile(previousVersionPath(target));
  copyFileSync(target, previousVersionPath(target));
  renameSync(draft, target);
}

/**
 * Applies `change` to the policy's text, checks the result, and puts it in place in one step,
 * keeping the previous file. Returns the new text and what changed. If it throws, nothing changed.
 */
export function replacePolicy({ path, read, parse }: PolicyFile, change: (text: string) => string) {
  const real = realpathSync(path);
  const draft = `${real}.new`;
  createDraft(draft, path);

  try {
    const oldText = read();
    const after = parse(change(oldText));
    if (Buffer.byteLength(after.text) > LIMITS.policyFileBytes) {
      throw new Error(`${path} would be too large to load.`);
    }
    installDraft(draft, real, after.text);

    const before = orUndefined(() => parse(oldText));
    return { text: after.text, changes: policyChanges(before, after) };
  } catch (error) {
    removeFile(draft);
    throw error;
  }
}
