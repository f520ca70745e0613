import { parse, type TomlError } from 'smol-toml';
import { $ZodError, type $ZodIssue } from 'zod/v4/core';
import english from 'zod/v4/locales/en.js';
import {
  nameOfPlace,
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

/** Names a rule or value, with the line that starts it where the file has the usual layout. */
function describePlace(text: string, place: PolicyLocation): string {
  const [section, item] = place;
  const lines = text.split('\n').map((line) => line.replace(/\s|#.*/g, ''));
  const starts =
    typeof item === 'number' ? `[[${String(section)}]]` : `${String(item ?? section)}=`;
  const numbers = lines.flatMap((line, index) => (line.startsWith(starts) ? index + 1 : []));
  const line = numbers[typeof item === 'number' ? item : 0];
  return `${line === undefined ? '' : `line ${line}, `}${nameOfPlace(place)}`;
}

function describeSyntax(text: string, { line, column, message }: TomlError): string {
  const source = String(text.split('\n')[line - 1]);
  const [cause = ''] = message.split('\n');
  const advice = [
    /[“”‘’]/.test(source) && ' The line has curly quotes: use straight ones.',
    /[\u00a0\u200b]/.test(source) &&
      ' The line has a no-break or zero-width space: use a plain one.',
    /escape/.test(cause) && " Put a pattern or a Windows path in 'single quotes'.",
  ];
  return `line ${line}, column ${column}: ${escapeForTerminal(cause)}.${advice.filter(Boolean).join('')}`;
}

function describeIssue(text: string, issue: $ZodIssue): string {
  if (issue.code !== 'unrecognized_keys') {
    const key = issue.path
      .slice(2)
      .map((part) => (typeof part === 'number' ? `item ${part + 1}` : String(part)));
    return `${describePlace(text, issue.path)}: ${escapeForTerminal([...key, issue.message].join(' '))}.`;
  }
  const [key = ''] = issue.keys;
  const [section] = issue.path;
  const known = Object.keys(
    (section === undefined ? policySchema : section === 'values' ? valueSchema : ruleSchema).shape,
  );
  const misplaced =
    section === 'deny'
      ? ' A deny rule matches on program and arguments alone.'
      : ' It is for ask rules.';
  const belongsOnTop = section !== undefined && key in policySchema.shape;
  const advice = known.includes(key)
    ? misplaced
    : belongsOnTop
      ? ' It must stand before the first [section].'
      : didYouMean(key, known);
  return `${describePlace(text, section === undefined ? [key] : issue.path)}: unknown key ${mention(key)}.${advice}`;
}

function describeShape(text: string): string {
  // The gate holds none of zod's sentences, so the file is checked again with them.
  const { error } = policySchema.safeParse(parse(text), { error: english().localeError });
  // A misspelt key also shows as a missing one, so it is named first.
  const issues = (error as $ZodError).issues.toSorted(
    (a, b) => Number(b.code === 'unrecognized_keys') - Number(a.code === 'unrecognized_keys'),
  );
  const described = issues.slice(0, 3).map((issue) => describeIssue(text, issue));
  return described.join(' ');
}

const GATE_KEEPS =
  '. A gate keeps the presets that it was installed with, so for a newer one run `sudo39 install` again';

function describeName({ kind, typed, known }: UnknownName): string {
  const guess = didYouMean(typed, known);
  return {
    value: `{${escapeForTerminal(typed)}} is not defined under [values].${guess} ${LITERAL_HINT}`,
    same: `same names ${mention(typed)}, which is no value or option of this rule.${guess} Write a value's name without braces`,
    preset: `there is no preset ${mention(typed)}.${guess} There are ${known.join(', ')}${guess ? '' : GATE_KEEPS}`,
  }[kind];
}

function describeExample({ words, pattern, isDeny }: UnmatchedExample): string {
  const cause = explainMismatch(pattern, words.slice(1), undefined, isDeny)?.cause;
  return `the match example \`${commandLine(words)}\` does not match: ${cause}`;
}

function describeCause(cause: unknown): string {
  if (cause instanceof UnknownName) return describeName(cause);
  return cause instanceof UnmatchedExample ? describeExample(cause) : messageOf(cause);
}

/** The place and the cause of what `compilePolicy` threw for this text, with advice. */
export function describeFault(text: string, error: unknown): string {
  if (!(error instanceof PolicyFault)) return describeCause(error);
  const { place, cause } = error;
  if (!place) return describeSyntax(text, cause as TomlError);
  return cause instanceof $ZodError
    ? describeShape(text)
    : `${describePlace(text, place)}: ${describeCause(cause)}.`;
}
