import { parse, type TomlError } from 'smol-toml';
import { $ZodError, type $ZodIssue } from 'zod/v4/core';
import english from 'zod/v4/locales/en.js';
import {
  describePolicyLocation,
  PolicyFault,
  type PolicyLocation,
  UnknownName,
  UnmatchedExample,
} from '../../core/policy-file/faults.ts';
import { LITERAL_HINT } from '../../core/policy-file/patterns.ts';
import { policySchema, ruleSchema, valueSchema } from '../../core/policy-file/schema.ts';
import { messageOf } from '../../core/problem.ts';
import { commandLine, escapeForTerminal, mention } from '../../core/text.ts';
import { explainMismatch } from './mismatch.ts';
import { didYouMean } from './words.ts';

// Explains why a policy file does not load: the line, the cause, and advice. core/policy-file/
// throws only the bare facts, to keep the gate small, and parse.ts has them worded here.

const MOST_ISSUES_SHOWN = 3;

/**
 * The number of the line that starts a rule, a value or a top-level key. The TOML parser gives no
 * positions, so this searches the text, and finds nothing in a file with an unusual layout.
 */
function findLine(text: string, [section, item]: PolicyLocation): number | undefined {
  const bareLines = text.split('\n').map((line) => line.replace(/\s|#.*/g, ''));
  const linesStartingWith = (start: string) =>
    bareLines.flatMap((line, index) => (line.startsWith(start) ? index + 1 : []));

  // A rule goes by its index among headers such as [[allow]]. Anything else goes by its key.
  if (typeof item === 'number') return linesStartingWith(`[[${String(section)}]]`)[item];
  return linesStartingWith(`${String(item ?? section)}=`)[0];
}

/** Names a rule or a value, with its line if that can be found. */
function describePlace(text: string, place: PolicyLocation): string {
  const line = findLine(text, place);
  return line === undefined
    ? describePolicyLocation(place)
    : `line ${line}, ${describePolicyLocation(place)}`;
}

/** For text that is not TOML. The advice covers the slips that come from pasting. */
function describeSyntaxError(text: string, { line, column, message }: TomlError): string {
  const source = String(text.split('\n')[line - 1]);
  const [cause = ''] = message.split('\n');

  let description = `line ${line}, column ${column}: ${escapeForTerminal(cause)}.`;
  if (/[“”‘’]/.test(source)) description += ' The line has curly quotes: use straight ones.';
  if (/[\u00a0\u200b]/.test(source)) {
    description += ' The line has a no-break or zero-width space: use a plain one.';
  }
  // The parser's errors have no codes, so only its message tells of a bad backslash escape.
  if (/escape/.test(cause)) description += " Put a pattern or a Windows path in 'single quotes'.";
  return description;
}

/** The keys that the schema has for an entry of this section, or for the top of the file. */
function knownKeys(section: PropertyKey | undefined): string[] {
  if (section === undefined) return Object.keys(policySchema.shape);
  return Object.keys(section === 'values' ? valueSchema.shape : ruleSchema.shape);
}

function adviceOnUnknownKey(key: string, section: PropertyKey | undefined): string {
  const known = knownKeys(section);
  // Rules have such a key, but not this kind of rule.
  if (known.includes(key)) {
    return section === 'deny'
      ? ' A deny rule matches on program and arguments alone.'
      : ' It is for ask rules.';
  }
  const belongsOnTop = section !== undefined && key in policySchema.shape;
  return belongsOnTop ? ' It must stand before the first [section].' : didYouMean(key, known);
}

/** For one place where the file does not fit the schema. */
function describeIssue(text: string, issue: $ZodIssue): string {
  if (issue.code === 'unrecognized_keys') {
    const [key = ''] = issue.keys;
    const [section] = issue.path;
    const place = describePlace(text, section === undefined ? [key] : issue.path);
    return `${place}: unknown key ${mention(key)}.${adviceOnUnknownKey(key, section)}`;
  }

  // The path starts with the section and the entry, which `describePlace` names.
  const pathInEntry = issue.path
    .slice(2)
    .map((part) => (typeof part === 'number' ? `item ${part + 1}` : String(part)));
  const cause = escapeForTerminal([...pathInEntry, issue.message].join(' '));
  return `${describePlace(text, issue.path)}: ${cause}.`;
}

/** For valid TOML that does not fit the schema. */
function describeSchemaErrors(text: string): string {
  // The gate leaves zod's English messages out, so the file is checked again with them.
  const { error } = policySchema.safeParse(parse(text), { error: english().localeError });
  const { issues } = error as $ZodError;

  // A misspelt key also shows as a missing one, so unknown keys are named first.
  const isUnknownKey = ({ code }: $ZodIssue) => code === 'unrecognized_keys';
  return [...issues.filter(isUnknownKey), ...issues.filter((issue) => !isUnknownKey(issue))]
    .slice(0, MOST_ISSUES_SHOWN)
    .map((issue) => describeIssue(text, issue))
    .join(' ');
}

const NEWER_PRESET_ADVICE =
  '. A gate keeps the presets that it was installed with, so for a newer one run `sudo39 install` again';

/** For a value, a preset or an entry of `same` that nothing defines. */
function describeUnknownName({ kind, typed, known }: UnknownName): string {
  const guess = didYouMean(typed, known);
  switch (kind) {
    case 'value':
      return `{${escapeForTerminal(typed)}} is not defined under [values].${guess} ${LITERAL_HINT}`;
    case 'same':
      return `same names ${mention(typed)}, which is no value or option of this rule.${guess} Write a value's name without braces`;
    case 'preset':
      return `there is no preset ${mention(typed)}.${guess} There are ${known.join(', ')}${guess ? '' : NEWER_PRESET_ADVICE}`;
  }
}

/** For a command in a rule's `match` list that the rule does not match. */
function describeExample({ words, pattern, isDeny }: UnmatchedExample): string {
  const cause = explainMismatch(pattern, words.slice(1), undefined, isDeny)?.cause;
  return `the match example \`${commandLine(words)}\` does not match: ${cause}`;
}

function describeCause(cause: unknown): string {
  if (cause instanceof UnknownName) return describeUnknownName(cause);
  if (cause instanceof UnmatchedExample) return describeExample(cause);
  return messageOf(cause);
}

/** Words the error that `compilePolicy` threw for this text. */
export function describeFault(text: string, error: unknown): string {
  if (!(error instanceof PolicyFault)) return describeCause(error);

  const { place, cause } = error;
  // Only a fault in the TOML itself has no place.
  if (!place) return describeSyntaxError(text, cause as TomlError);
  if (cause instanceof $ZodError) return describeSchemaErrors(text);
  return `${describePlace(text, place)}: ${describeCause(cause)}.`;
}
