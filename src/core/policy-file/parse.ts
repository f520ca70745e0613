import { win32 } from 'node:path';
import { parse, type TomlError } from 'smol-toml';
import type * as z from 'zod';
import type { Caller } from '../host/caller.ts';
import { underPolicy } from '../host/caller.ts';
import { paths } from '../host/paths.ts';
import { resolveProgram } from '../host/programs.ts';
import { NO_AFFIXES } from '../policy/form.ts';
import { identitiesOf } from '../policy/identity.ts';
import type { Effect, Preset, Presets, Rule, RuleSet } from '../policy/policy.ts';
import { messageOf } from '../problem.ts';
import { didYouMean, inert, mention } from '../text.ts';
import { windows } from '../windows/here.ts';
import { compileEditRule } from './edit-rules.ts';
import { mangledPaths } from './mangled-paths.ts';
import type { Values } from './patterns.ts';
import { checkRules, compileRules } from './rules.ts';
import type { AnyRuleSource } from './schema.ts';
import { type PolicySource, policySchema, ruleSchema, valueSchema } from './schema.ts';
import { compileValue } from './values.ts';

type Place = readonly PropertyKey[];

/** Names a rule or value, with the line that starts it where the file has the usual layout. */
function describePlace(text: string, [section, item]: Place): string {
  const lines = text.split('\n').map((line) => line.replace(/\s|#.*/g, ''));
  const starts = typeof item === 'number' ? `[[${String(section)}]]` : `${String(item ?? section)}=`;
  const numbers = lines.flatMap((line, index) => (line.startsWith(starts) ? index + 1 : []));
  const line = numbers[typeof item === 'number' ? item : 0];
  const name =
    typeof item === 'number' ? `${String(section)} rule ${item + 1}` : [section, item].filter(Boolean).join('.');
  return `${line === undefined ? '' : `line ${line}, `}${inert(name)}`;
}

function parseToml(text: string): unknown {
  try {
    return parse(text);
  } catch (error) {
    const { line, column } = error as TomlError;
    const source = String(text.split('\n')[line - 1]);
    const [cause = ''] = messageOf(error).split('\n');
    const advice = [
      /[“”‘’]/.test(source) && ' The line has curly quotes: use straight ones.',
      /[\u00a0\u200b]/.test(source) && ' The line has a no-break or zero-width space: use a plain one.',
      /escape/.test(cause) && " Put a pattern or a Windows path in 'single quotes'.",
    ];
    throw new Error(`line ${line}, column ${column}: ${inert(cause)}.${advice.filter(Boolean).join('')}`);
  }
}

function describeIssue(text: string, issue: z.core.$ZodIssue): string {
  if (issue.code !== 'unrecognized_keys') {
    const key = issue.path.slice(2).map((part) => (typeof part === 'number' ? `item ${part + 1}` : String(part)));
    return `${describePlace(text, issue.path)}: ${inert([...key, issue.message].join(' '))}.`;
  }
  const [key = ''] = issue.keys;
  const [section] = issue.path;
  const known = Object.keys(
    (section === undefined ? policySchema : section === 'values' ? valueSchema : ruleSchema).shape,
  );
  const misplaced =
    section === 'deny' ? ' A deny rule matches on program and arguments alone.' : ' It is for ask rules.';
  const belongsOnTop = section !== undefined && key in policySchema.shape;
  const advice = known.includes(key)
    ? misplaced
    : belongsOnTop
      ? ' It must stand before the first [section].'
      : didYouMean(key, known);
  return `${describePlace(text, section === undefined ? [key] : issue.path)}: unknown key ${mention(key)}.${advice}`;
}

function validate(text: string): PolicySource {
  const { data, error } = policySchema.safeParse(parseToml(text));
  if (data) return data;
  // A misspelt key also shows as a missing one, so it is named first.
  const issues = error.issues.toSorted(
    (a, b) => Number(b.code === 'unrecognized_keys') - Number(a.code === 'unrecognized_keys'),
  );
  const described = issues.slice(0, 3).map((issue) => describeIssue(text, issue));
  throw new Error(described.join(' '));
}

function indexBy(rules: Rule[], keysOf: (program: string) => string[]): Map<string, Rule[]> {
  const keysByProgram = new Map([...new Set(rules.map((rule) => rule.program))].map((name) => [name, keysOf(name)]));
  const index = new Map<string, Rule[]>();
  for (const rule of rules) {
    for (const key of keysByProgram.get(rule.program) as string[]) {
      const listed = index.get(key) ?? [];
      listed.push(rule);
      index.set(key, listed);
    }
  }
  return index;
}

const EFFECTS = ['deny', 'ask', 'allow'] as const;

type Compiled = Pick<RuleSet, 'rules' | 'editRules'>;

function compileEither(effect: Effect, source: AnyRuleSource, values: Values, preset?: string): Compiled {
  const { command } = source;
  if (source.edit !== undefined) return { rules: [], editRules: [compileEditRule(effect, source, values, preset)] };
  if (!command) throw new Error('a rule needs command or edit');
  if (source.validate) throw new Error('validate is for a rule with edit');
  const rules = compileRules(effect, { ...source, command }, values, preset);
  if (preset === undefined) checkRules(rules);
  return { rules, editRules: [] };
}

/** A preset has values of its own. Those that it offers come from the file, and admit nothing until it sets them. */
function presetRules(name: string, preset: Preset, fileValues: Values): Compiled[] {
  const values: Values = new Map();
  for (const [key, source] of Object.entries(preset.values ?? {})) {
    const isOffered = Object.hasOwn(preset.offered, key);
    values.set(key, (isOffered && fileValues.get(key)) || compileValue(key, isOffered ? { one_of: [] } : source));
  }
  return EFFECTS.flatMap((effect) => (preset[effect] ?? []).map((rule) => compileEither(effect, rule, values, name)));
}

function choosePresets(names: string[], available: () => Presets): Presets {
  const all = names.length > 0 ? available() : {};
  const unknown = names.find((name) => !Object.hasOwn(all, name));
  if (unknown === undefined) return Object.fromEntries(Object.entries(all).filter(([name]) => names.includes(name)));
  const known = Object.keys(all);
  throw new Error(`there is no preset ${mention(unknown)}.${didYouMean(unknown, known)} There are ${known.join(', ')}`);
}

/** Other systems ignore it, and check only its outline. */
function trustedDirectory(given: string): string {
  const outline = /^[a-z]:[\\/]/i.test(given) ? undefined : 'is not an absolute path with a drive letter';
  const fault = /\p{Cc}/u.test(given) ? 'holds a control character' : (windows?.paths.pathFault(given) ?? outline);
  if (fault) throw new Error(`${mention(given)} ${fault}`);
  return win32.resolve(given);
}

function compile(path: string, text: string, caller: Caller, available: () => Presets): RuleSet {
  const source = validate(text);
  function at<Built>(place: Place, build: () => Built): Built {
    try {
      return build();
    } catch (error) {
      throw new Error(`${describePlace(text, place)}: ${messageOf(error)}.`);
    }
  }
  const values: Values = new Map();
  for (const [name, value] of Object.entries(source.values ?? {})) {
    // A first use brings a bad regex to light.
    at(['values', name], () => values.set(name, compileValue(name, value)).get(name)?.fault('', undefined, NO_AFFIXES));
  }
  const own = EFFECTS.flatMap((effect) =>
    (source[effect] ?? []).map((rule, index) => at([effect, index], () => compileEither(effect, rule, values))),
  );
  const trustedDirectories = at(['trusted_folders'], () => (source.trusted_folders ?? []).map(trustedDirectory));
  const presets = at(['presets'], () => choosePresets(source.presets ?? [], available));
  const all = [...own, ...Object.entries(presets).flatMap(([name, preset]) => presetRules(name, preset, values))];
  const rules = all.flatMap((compiled) => compiled.rules);
  const deniesOrAsks = ({ effect, isOtherwise }: Rule) => effect !== 'allow' && !isOtherwise;
  return {
    path,
    text,
    unmatched: source.unmatched ?? 'deny',
    unmatchedTimeoutSecs: source.unmatched_timeout_secs,
    trustedDirectories,
    presets,
    rules,
    editRules: all.flatMap(({ editRules }) => editRules),
    values,
    allowAndAskRules: indexBy(
      rules.filter(({ effect }) => effect !== 'deny'),
      (program) => [paths.programName(program)],
    ),
    denyAndAskRules: indexBy(rules.filter(deniesOrAsks), (program) =>
      identitiesOf(program, resolveProgram(program, underPolicy(caller, { trustedDirectories }))),
    ),
  };
}

/** Throws for any fault, with the file, the place and the cause. */
export function parsePolicy(path: string, text: string, caller: Caller, presets = (): Presets => ({})): RuleSet {
  try {
    return compile(path, text, caller, presets);
  } catch (error) {
    throw new Error([`${inert(path)}, ${messageOf(error)}`, ...mangledPaths(text).slice(0, 1)].join(' '));
  }
}
