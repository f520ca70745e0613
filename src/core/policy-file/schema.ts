import * as z from 'zod/mini';
import { USER_NAME } from '../host/accounts.ts';
import { LIMITS } from '../limits.ts';

// The shape of a policy file, which compile.ts checks the parsed TOML against.
// ui/policy/json-schema.ts says what each key means.

const oneOrMore = <Item extends z.ZodMiniType>(item: Item, error?: string) =>
  z.array(item, error).check(z.minLength(1));
const matching = (pattern: RegExp, error?: string) => z.string().check(z.regex(pattern, error));

const text = matching(/^[^\0]*$/, 'must hold no NUL');
/** One argument in `command`. With `literal`, braces and dots are plain text. */
const word = z.union([text, z.strictObject({ literal: text })]);
/** A word, or a list of alternatives. */
const choice = z.union([word, oneOrMore(word)]);
/** One position in `command`. */
const element = z.union([choice, z.strictObject({ optional: choice })], {
  error:
    'must be text in quotes, a list of alternatives, { literal = "..." } or { optional = "..." }',
});
const option = z.union([text, z.strictObject({ required: text })], {
  error: 'must be text such as "-n|--lines {count}", or { required = "..." }',
});
const seconds = z.int().check(z.gte(1), z.lte(LIMITS.seconds));
const accounts = oneOrMore(matching(USER_NAME, "must be an account's name"));

const example = z.union([z.string(), oneOrMore(z.string())]);

export const valueSchema = z.strictObject({
  one_of: z.optional(oneOrMore(text)),
  integer: z.optional(z.array(z.int()).check(z.length(2))),
  regex: z.optional(z.string().check(z.minLength(1))),
  path_under: z.optional(text),
  paths: z.optional(oneOrMore(text)),
  public_under: z.optional(oneOrMore(text)),
  means: z.optional(text),
});

const denyRuleSchema = z.strictObject({
  command: z.optional(
    oneOrMore(element, 'must be a list such as ["systemctl", "restart", "nginx"]'),
  ),
  edit: z.optional(z.union([text, oneOrMore(text)])),
  reason: z.optional(z.string()),
  match: z.optional(z.array(example)),
  not_match: z.optional(z.array(example)),
});

const allowRuleSchema = z.strictObject({
  ...denyRuleSchema.shape,
  timeout_secs: z.optional(seconds),
  options: z.optional(z.array(option)),
  validate: z.optional(oneOrMore(text)),
  prepend: z.optional(z.array(text)),
  finish: z.optional(z.boolean()),
  env: z.optional(z.record(matching(/^[A-Za-z_]\w*$/), text)),
  stdin: z.optional(z.boolean()),
  users: z.optional(
    z.union([z.literal('any'), accounts], 'must be a list such as ["postgres"], or "any"'),
  ),
  cwd: z.optional(text),
  allow_user_writable: z.optional(z.boolean()),
});

/** An `[[ask]]` rule, which can have every key that the other two kinds can. */
export const ruleSchema = z.strictObject({
  ...allowRuleSchema.shape,
  otherwise: z.optional(z.boolean()),
  same: z.optional(oneOrMore(text, 'must be a list such as ["unit", "--now"]')),
  once: z.optional(z.boolean()),
});

export const policySchema = z.strictObject({
  version: z.literal(1, 'must be given as version = 1, with no quotes, before any [section]'),
  unmatched: z.optional(z.enum(['deny', 'ask'])),
  unmatched_timeout_secs: z.optional(seconds),
  passes: z.optional(z.boolean()),
  presets: z.optional(z.array(z.string(), 'must be a list such as ["apt"]')),
  trusted_folders: z.optional(z.array(text, "must be a list such as ['D:\\Tools']")),
  values: z.optional(z.record(matching(/^[A-Za-z_][\w-]*$/), valueSchema)),
  allow: z.optional(z.array(allowRuleSchema, 'must be written [[allow]]')),
  ask: z.optional(z.array(ruleSchema, 'must be written [[ask]]')),
  deny: z.optional(z.array(denyRuleSchema, 'must be written [[deny]]')),
});

// A "source" is a part of the file as it was written, before it is compiled.
export type ValueSource = z.infer<typeof valueSchema>;
export type AnyRuleSource = z.infer<typeof ruleSchema>;
export type RuleSource = AnyRuleSource & Required<Pick<AnyRuleSource, 'command'>>;
export type ChoiceSource = z.infer<typeof choice>;
export type ElementSource = z.infer<typeof element>;
export type PolicySource = z.infer<typeof policySchema>;
