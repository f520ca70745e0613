import { paths } from '../../core/host/paths.ts';
import type { Request } from '../../core/policy/request.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { quote } from '../../core/text.ts';

// Writes the TOML of a rule that allows exactly one command. The console's key `a` and
// `sudo39 allow` add such rules to a policy.

/**
 * Two `\uXXXX` escapes that together make one character beyond U+FFFF. An escaped backslash is
 * matched too, so that its second half is not taken for the start of an escape.
 */
const SURROGATE_PAIR = /\\\\|\\ud[89ab]..\\ud[c-f]../g;
/** A word with no character that has a meaning in a rule's patterns. */
const PLAIN_WORD = /^[\w@%+=:,./-]+$/;

/**
 * Quotes text for TOML. That is as for JSON, except that TOML has no escape for half a character.
 */
export function tomlString(text: string): string {
  return quote(text).replace(SURROGATE_PAIR, (escaped) => {
    if (escaped === '\\\\') return escaped;
    const codePoint: number = JSON.parse(`"${escaped}"`).codePointAt(0);
    return `\\U${codePoint.toString(16).padStart(8, '0')}`;
  });
}

const tomlList = (items: string[]) => `[${items.join(', ')}]`;

/** Writes one argument so that it matches only itself. In a rule, `...` would match anything. */
function exactArgument(word: string): string {
  const isPlain = PLAIN_WORD.test(word) && word !== '...';
  return isPlain ? tomlString(word) : `{ literal = ${tomlString(word)} }`;
}

/** The parts of a plan that a rule can state. */
export type RuleLimits = Partial<
  Pick<Plan, 'args' | 'user' | 'cwd' | 'env' | 'finish' | 'ceilingSecs' | 'isCeilingFromRule'>
>;

/** An `allow` rule for exactly this command, which runs it as the plan would. */
export function allowRuleFor(
  plan: RuleLimits,
  { command, args }: Pick<Request, 'command' | 'args'>,
): string {
  const { user = 'root', cwd = paths.defaultDirectory(), env = {} } = plan;
  // A plan's arguments are those that its rule prepends, and then the request's.
  const prepend = plan.args?.slice(0, plan.args.length - args.length) ?? [];
  const variables = Object.entries(env).map(([name, value]) => `${name} = ${tomlString(value)}`);

  const words = [tomlString(command), ...args.map(exactArgument)];
  const lines = ['[[allow]]', `command = ${tomlList(words)}`];
  if (user !== 'root') lines.push(`users = ${tomlList([tomlString(user)])}`);
  if (cwd !== paths.defaultDirectory()) lines.push(`cwd = ${tomlString(cwd)}`);
  if (prepend.length > 0) lines.push(`prepend = ${tomlList(prepend.map(tomlString))}`);
  if (variables.length > 0) lines.push(`env = { ${variables.join(', ')} }`);
  if (plan.finish) lines.push('finish = true');
  if (plan.isCeilingFromRule && plan.ceilingSecs) lines.push(`timeout_secs = ${plan.ceilingSecs}`);
  return `${lines.join('\n')}\n`;
}

/** The policy's text with the rule at its end. */
export function withRule(policyText: string, rule: string): string {
  return `${policyText.trimEnd()}\n\n${rule}`;
}
