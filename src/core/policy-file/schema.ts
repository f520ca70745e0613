import * as z from 'zod';
import { USER_NAME } from '../host/accounts.ts';
import { LIMITS } from '../limits.ts';

const text = z.string().regex(/^[^\0]*$/, 'must hold no NUL');
const word = z.union([text, z.strictObject({ literal: text })]);
const choice = z.union([word, z.array(word).min(1)]);
const element = z.union([choice, z.strictObject({ optional: choice })], {
  error: 'must be text in quotes, a list of alternatives, { literal = "..." } or { optional = "..." }',
});
const option = z.union([text, z.strictObject({ required: text })], {
  error: 'must be text such as "-n|--lines {count}", or { required = "..." }',
});
const seconds = z.int().min(1).max(LIMITS.seconds).optional();

const example = z.union([z.string(), z.array(z.string()).min(1)]);

export const valueSchema = z.strictObject({
  one_of: z.array(text).min(1).optional().describe('Exactly one of these.'),
  integer: z.array(z.int()).length(2).optional().describe('A whole number from the first to the second.'),
  regex: z.string().min(1).optional().describe('An RE2 pattern for the whole value.'),
  path_under: text.optional().describe('An absolute path inside this directory, links resolved.'),
});

const denyRuleSchema = z.strictObject({
  command: z
    .array(element, { error: 'must be a list such as ["systemctl", "restart", "nginx"]' })
    .min(1)
    .optional()
    .describe('The program or a list of programs, then one element for each argument.'),
  edit: z
    .union([text, z.array(text).min(1)])
    .optional()
    .describe('In place of command: a path or a path_under {value} that sudo39_edit may change.'),
  reason: z.string().optional().describe('Shown to the agent, and to the person who is asked.'),
  match: z.array(example).optional().describe('Commands that this rule must match. Checked at load.'),
  not_match: z.array(example).optional().describe('Commands that this rule must not match. Checked at load.'),
});

const allowRuleSchema = denyRuleSchema.extend({
  timeout_secs: seconds.describe("The command's default time, and its ceiling."),
  options: z.array(option).optional().describe('The options that it admits, in any order and position.'),
  validate: z
    .array(text)
    .min(1)
    .optional()
    .describe('With edit: a command that must exit 0. With {draft} it checks a copy first.'),
  prepend: z.array(text).optional().describe("Fixed arguments put before the agent's."),
  finish: z.boolean().optional().describe('Only its time limit or sudo39_stop ends the command.'),
  env: z
    .record(z.string().regex(/^[A-Za-z_]\w*$/), text)
    .optional()
    .describe('Fixed variables for the command.'),
  stdin: z.boolean().optional().describe('Whether a call may pass stdin.'),
  users: z
    .array(z.string().regex(USER_NAME, "must be an account's name"))
    .min(1)
    .optional()
    .describe('Whom the command may run as. Default: root only.'),
  cwd: text.optional().describe('The directory to run in: a path or a {value}. Default: /.'),
  allow_user_writable: z.boolean().optional().describe('Run the program even though the user could replace it.'),
});

export const ruleSchema = allowRuleSchema.extend({
  otherwise: z.boolean().optional().describe('Applies only when no other rule admits the request.'),
  same: z
    .array(text, { error: 'must be a list such as ["unit", "--now"]' })
    .min(1)
    .optional()
    .describe('Values and options that must stay the same for a timed yes to hold.'),
  once: z.boolean().optional().describe('Offer no timed yes: every request is asked about.'),
});

export const policySchema = z
  .strictObject({
    version: z.literal(1, { error: 'must be given as version = 1, with no quotes, before any [section]' }),
    unmatched: z.enum(['deny', 'ask']).optional().describe('The verdict when no rule matches. Default: deny.'),
    unmatched_timeout_secs: seconds.describe('As timeout_secs, for what unmatched = "ask" admits.'),
    presets: z
      .array(z.string(), { error: 'must be a list such as ["apt"]' })
      .optional()
      .describe('Shipped presets, whose rules join these.'),
    trusted_folders: z
      .array(text, { error: "must be a list such as ['D:\\Tools']" })
      .optional()
      .describe('Windows only: further directories that only administrators can write, for programs and paths.'),
    values: z.record(z.string().regex(/^[A-Za-z_][\w-]*$/), valueSchema).optional(),
    allow: z.array(allowRuleSchema, { error: 'must be written [[allow]]' }).optional(),
    ask: z.array(ruleSchema, { error: 'must be written [[ask]]' }).optional(),
    deny: z.array(denyRuleSchema, { error: 'must be written [[deny]]' }).optional(),
  })
  .meta({ title: 'sudo39 policy' });

export type ValueSource = z.infer<typeof valueSchema>;
export type AnyRuleSource = z.infer<typeof ruleSchema>;
export type RuleSource = AnyRuleSource & Required<Pick<AnyRuleSource, 'command'>>;
export type ChoiceSource = z.infer<typeof choice>;
export type ElementSource = z.infer<typeof element>;
export type PolicySource = z.infer<typeof policySchema>;
