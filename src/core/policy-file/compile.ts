import { win32 } from 'node:path';
import { parse, type TomlError } from 'smol-toml';
import type * as z from 'zod/mini';
import { type Caller, underPolicy } from '../host/caller.ts';
import { paths } from '../host/paths.ts';
import { resolveProgram } from '../host/programs.ts';
import { NO_AFFIXES } from '../policy/form.ts';
import { identitiesOf } from '../policy/identity.ts';
import type { Preset, Presets, Rule, RuleKind, RuleSet } from '../policy/policy.ts';
import { mention } from '../text.ts';
import { windows } from '../windows/here.ts';
import { compileEditRule } from './edit-rules.ts';
import { PolicyFault, type PolicyLocation, UnknownName } from './faults.ts';
import type { Values } from './patterns.ts';
import { checkRules, compileRules } from './rules.ts';
import { type AnyRuleSource, type PolicySource, policySchema } from './schema.ts';
import { compileValue } from './values.ts';

function validate(path: string, text: string): PolicySource {
  let document: unknown;
  try {
    document = parse(text);
  } catch (error) {
    throw new PolicyFault(path, { line: (error as TomlError).line }, error);
  }
  const { data, error } = policySchema.safeParse(document);
  if (data) return data;
  const issue = error.issues[0] as z.core.$ZodIssue;
  throw new PolicyFault(
    path,
    issue.code === 'unrecognized_keys' ? [...issue.path, ...issue.keys.slice(0, 1)] : issue.path,
    error,
  );
}

function indexBy(rules: Rule[], keysOf: (program: string) => string[]): Map<string, Rule[]> {
  const keysByProgram = new Map(
    [...new Set(rules.map((rule) => rule.program))].map((name) => [name, keysOf(name)]),
  );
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

function compileEither(
  effect: RuleKind,
  source: AnyRuleSource,
  values: Values,
  preset?: string,
): Compiled {
  const { command } = source;
  if (source.edit !== undefined)
    return { rules: [], editRules: [compileEditRule(effect, source, values, preset)] };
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
    values.set(
      key,
      (isOffered && fileValues.get(key)) || compileValue(key, isOffered ? { one_of: [] } : source),
    );
  }
  return EFFECTS.flatMap((effect) =>
    (preset[effect] ?? []).map((rule) => compileEither(effect, rule, values, name)),
  );
}

function choosePresets(names: string[], available: () => Presets): Presets {
  const all = names.length > 0 ? available() : {};
  const unknown = names.find((name) => !Object.hasOwn(all, name));
  if (unknown === undefined)
    return Object.fromEntries(Object.entries(all).filter(([name]) => names.includes(name)));
  throw new UnknownName('preset', unknown, Object.keys(all));
}

/** Other systems ignore it, and check only its outline. */
function trustedDirectory(given: string): string {
  const outline = /^[a-z]:[\\/]/i.test(given)
    ? undefined
    : 'is not an absolute path with a drive letter';
  const fault = /\p{Cc}/u.test(given)
    ? 'holds a control character'
    : (windows?.paths.pathFault(given) ?? outline);
  if (fault) throw new Error(`${mention(given)} ${fault}`);
  return win32.resolve(given);
}

/** Throws for any fault. Outside the gate, `parsePolicy` says more about it. */
export function compilePolicy(
  path: string,
  text: string,
  caller: Caller,
  available = (): Presets => ({}),
): RuleSet {
  const source = validate(path, text);
  function at<Built>(place: PolicyLocation, build: () => Built): Built {
    try {
      return build();
    } catch (error) {
      throw new PolicyFault(path, place, error);
    }
  }
  const values: Values = new Map();
  for (const [name, value] of Object.entries(source.values ?? {})) {
    // A first use brings a bad regex to light.
    at(['values', name], () =>
      values.set(name, compileValue(name, value)).get(name)?.fault('', undefined, NO_AFFIXES),
    );
  }
  const own = EFFECTS.flatMap((effect) =>
    (source[effect] ?? []).map((rule, index) =>
      at([effect, index], () => compileEither(effect, rule, values)),
    ),
  );
  const trustedDirectories = at(['trusted_folders'], () =>
    (source.trusted_folders ?? []).map(trustedDirectory),
  );
  const presets = at(['presets'], () => choosePresets(source.presets ?? [], available));
  const all = [
    ...own,
    ...Object.entries(presets).flatMap(([name, preset]) => presetRules(name, preset, values)),
  ];
  const rules = all.flatMap((compiled) => compiled.rules);
  const deniesOrAsks = ({ effect, isOtherwise }: Rule) => effect !== 'allow' && !isOtherwise;
  return {
    path,
    text,
    unmatched: source.unmatched ?? 'deny',
    unmatchedTimeoutSecs: source.unmatched_timeout_secs,
    passes: source.passes,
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
