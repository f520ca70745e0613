import * as z from 'zod/mini';
import { policySchema, ruleSchema, valueSchema } from '../../core/policy-file/schema.ts';

// Makes policy.schema.json for the build. With that file, a text editor can complete and check a
// policy, and show the description of each key that is given here.

/** One description for each key of a schema, so that a key cannot be left without one. */
type Descriptions<Schema extends z.ZodMiniObject> = Record<keyof Schema['shape'], string>;

const VALUE_KEYS: Descriptions<typeof valueSchema> = {
  one_of: 'Exactly one of these.',
  integer: 'A whole number from the first to the second.',
  regex: 'An RE2 pattern for the whole value.',
  path_under: 'An absolute path inside this directory, links resolved.',
  paths: 'One of these files or directories, or a path inside one, links resolved.',
  public_under: 'A regular file inside one of these directories that every account can read.',
  means: 'Plain words for what the value admits, shown where a question offers a timed yes.',
};

const RULE_KEYS: Descriptions<typeof ruleSchema> = {
  command: 'The program or a list of programs, then one element for each argument.',
  edit: 'In place of command: a path or a path_under {value} that sudo39_edit may change.',
  reason: 'Shown to the agent, and to the person who is asked.',
  match: 'Commands that this rule must match. Checked at load.',
  not_match: 'Commands that this rule must not match. Checked at load.',
  timeout_secs: "The command's default time, and its ceiling.",
  options: 'The options that it admits, in any order and position.',
  validate: 'With edit: a command that must exit 0. With {draft} it checks a copy first.',
  prepend: "Fixed arguments put before the agent's.",
  finish: 'Only its time limit or sudo39_stop ends the command.',
  env: 'Fixed variables for the command.',
  stdin: 'Whether a call may pass stdin.',
  users: 'Whom the command may run as: a list, or "any". Default: root only.',
  cwd: 'The directory to run in: a path or a {value}. Default: /.',
  allow_user_writable: 'Run the program even though the user could replace it.',
  otherwise: 'Applies only when no other rule admits the request.',
  same: 'Values and options that must stay the same for a timed yes to hold.',
  once: 'Offer no timed yes: every request is asked about.',
};

/** The keys before the file's first section. */
const TOP_KEYS: Partial<Descriptions<typeof policySchema>> = {
  unmatched: 'The verdict when no rule matches. Default: deny.',
  passes: 'With false, the console offers no passes. Default: true.',
  unmatched_timeout_secs: 'As timeout_secs, for what unmatched = "ask" admits.',
  presets: 'Shipped presets, whose rules join these.',
  trusted_folders:
    'Windows only: further directories that only administrators can write, for programs and paths.',
};

/** The content of policy.schema.json. */
export function policyJsonSchema(): object {
  const metadata = z.registry<z.core.GlobalMeta>().add(policySchema, { title: 'sudo39 policy' });

  function describe({ shape }: z.ZodMiniObject, descriptions: Record<string, string>): void {
    for (const [key, description] of Object.entries(descriptions)) {
      metadata.add(shape[key] as z.ZodMiniType, { description });
    }
  }

  describe(valueSchema, VALUE_KEYS);
  describe(ruleSchema, RULE_KEYS);
  describe(policySchema, TOP_KEYS);
  return z.toJSONSchema(policySchema, { target: 'draft-7', metadata });
}
