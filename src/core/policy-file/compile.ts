import { win32 } from 'node:path';
import { parse, type TomlError } from 'smol-toml';
import type * as z from 'zod/mini';
import { type Caller, withTrustedFolders } from '../host/caller.ts';
import { paths } from '../host/paths.ts';
import { resolveProgram } from '../host/programs.ts';
import { NO_AFFIXES } from '../policy/form.ts';
import { programIdentities } from '../policy/identity.ts';
import type { Preset, Presets, Rule, RuleKind, RuleSet } from '../policy/policy.ts';
import { mention } from '../text.ts';
import { windows } from '../windows/here.ts';
import { compileEditRule } from './edit-rules.ts';
import { PolicyFault, type PolicyLocation, UnknownName } from './faults.ts';
import type { Values } from './patterns.ts';
import { checkRules, compileRules } from './rules.ts';
import { type AnyRuleSource, type PolicySource, policySchema } from './schema.ts';
import { compileValue } from './values.ts';

// Turns the text of a policy file into a `RuleSet`: it parses the TOML, checks its shape, compiles
// the values, rules and presets, and indexes the rules. The gate and the server both start here.

function parseAndCheck(path: string, text: string): PolicySource {
  let document: unknown;
  try {
    document = parse(text);
  } catch (error) {
    throw new PolicyFault(path, { line: (error as TomlError).line }, error);
  }
  const { data, error } = policySchema.safeParse(document);
  if (data) return data;
  const issue = error.issues[0] as z.core.$ZodIssue;
  const location =
    issue.code === 'unrecognized_keys' ? [...issue.path, ...issue.keys.slice(0, 1)] : issue.path;
  throw new PolicyFault(path, location, error);
}

/**
 * Lists each rule under every key of its program. `keysOf` may read the disk, so it is called once
 * for each program.
 */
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

/** The kinds of rule, which are also the file's sections. They are unrelated to an `Effect`. */
const EFFECTS = ['deny', 'ask', 'allow'] as const;

type Compiled = Pick<RuleSet, 'rules' | 'editRules'>;

/** Compiles one entry of the file or of a preset, which is either for commands or for edits. */
function compileEntry(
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
  // A preset's examples were checked when the package was built.
  if (preset === undefined) checkRules(rules);
  return { rules, editRules: [] };
}

/**
 * Compiles a preset's rules, with the preset's own values. Those that it offers to the policy file
 * are taken from there, and admit nothing until the file sets them.
 */
function presetRules(name: string, preset: Preset, fileValues: Values): Compiled[] {
  const values: Values = new Map();
  for (const [key, source] of Object.entries(preset.values ?? {})) {
    const isOffered = Object.hasOwn(preset.offered, key);
    const value = isOffered
      ? (fileValues.get(key) ?? compileValue(key, { one_of: [] }))
      : compileValue(key, source);
    values.set(key, value);
  }
  return EFFECTS.flatMap((effect) =>
    (preset[effect] ?? []).map((rule) => compileEntry(effect, rule, values, name)),
  );
}

function choosePresets(names: string[], loadPresets: () => Presets): Presets {
  const all = names.length > 0 ? loadPresets() : {};
  const unknown = names.find((name) => !Object.hasOwn(all, name));
  if (unknown !== undefined) throw new UnknownName('preset', unknown, Object.keys(all));
  return Object.fromEntries(Object.entries(all).filter(([name]) => names.includes(name)));
}

function trustedDirectoryFault(given: string): string | undefined {
  if (/\p{Cc}/u.test(given)) return 'holds a control character';
  const hasDriveLetter = /^[a-z]:[\\/]/i.test(given);
  const roughFault = hasDriveLetter ? undefined : 'is not an absolute path with a drive letter';
  return windows?.paths.pathFault(given) ?? roughFault;
}

/** Checks an entry of `trusted_folders`. Only Windows uses it, so elsewhere the check is rough. */
function trustedDirectory(given: string): string {
  const fault = trustedDirectoryFault(given);
  if (fault) throw new Error(`${mention(given)} ${fault}`);
  return win32.resolve(given);
}

/**
 * Throws a `PolicyFault` for any fault, which says only where it is. Outside the gate,
 * `parsePolicy` in ui/policy/ explains it in full.
 */
export function compilePolicy(
  path: string,
  text: string,
  caller: Caller,
  loadPresets = (): Presets => ({}),
): RuleSet {
  const source = parseAndCheck(path, text);

  /** Runs one step, and blames any error on this location in the file. */
  function at<Built>(location: PolicyLocation, build: () => Built): Built {
    try {
      return build();
    } catch (error) {
      throw new PolicyFault(path, location, error);
    }
  }

  const values: Values = new Map();
  for (const [name, valueSource] of Object.entries(source.values ?? {})) {
    at(['values', name], () => {
      const value = compileValue(name, valueSource);
      // A regex is compiled at its first use, so use it now to bring a bad one to light.
      value.fault('', undefined, NO_AFFIXES);
      values.set(name, value);
    });
  }

  const fromFile = EFFECTS.flatMap((effect) =>
    (source[effect] ?? []).map((rule, index) =>
      at([effect, index], () => compileEntry(effect, rule, values)),
    ),
  );
  const trustedDirectories = at(['trusted_folders'], () =>
    (source.trusted_folders ?? []).map(trustedDirectory),
  );
  const presets = at(['presets'], () => choosePresets(source.presets ?? [], loadPresets));
  const fromPresets = Object.entries(presets).flatMap(([name, preset]) =>
    presetRules(name, preset, values),
  );

  const all = [...fromFile, ...fromPresets];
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
      programIdentities(
        program,
        resolveProgram(program, withTrustedFolders(caller, { trustedDirectories })),
      ),
    ),
  };
}
