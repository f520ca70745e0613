import { paths } from '../../core/host/paths.ts';
import type { Request } from '../../core/policy/request.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { quote } from '../../core/text.ts';

/** TOML has no escape for half a character, so one beyond U+FFFF that must be escaped is written whole. */
export function tomlString(text: string): string {
  return quote(text).replace(/\\\\|\\ud[89ab]..\\ud[c-f]../g, (escaped) =>
    escaped === '\\\\'
      ? escaped
      : `\\U${JSON.parse(`"${escaped}"`).codePointAt(0).toString(16).padStart(8, '0')}`,
  );
}

const list = (items: string[]) => `[${items.join(', ')}]`;

/** Text from a command stays text: whatever could read as a pattern is a literal. */
function element(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) && word !== '...'
    ? tomlString(word)
    : `{ literal = ${tomlString(word)} }`;
}

export type RuleLimits = Partial<
  Pick<Plan, 'args' | 'user' | 'cwd' | 'env' | 'finish' | 'ceilingSecs' | 'isCeilingFromRule'>
>;

/** An `allow` rule for exactly this command, which runs it as the plan would. */
export function allowRuleFor(
  plan: RuleLimits,
  { command, args }: Pick<Request, 'command' | 'args'>,
): string {
  const { user = 'root', cwd = paths.defaultDirectory(), env = {} } = plan;
  const prepend = plan.args?.slice(0, plan.args.length - args.length) ?? [];
  const variables = Object.entries(env).map(([name, value]) => `${name} = ${tomlString(value)}`);
  const keys = {
    command: list([tomlString(command), ...args.map(element)]),
    users: user !== 'root' && list([tomlString(user)]),
    cwd: cwd !== paths.defaultDirectory() && tomlString(cwd),
    prepend: prepend.length > 0 && list(prepend.map(tomlString)),
    env: variables.length > 0 && `{ ${variables.join(', ')} }`,
    finish: plan.finish,
    timeout_secs: plan.isCeilingFromRule && plan.ceilingSecs,
  };
  return `[[allow]]\n${Object.entries(keys)
    .map(([key, value]) => (value ? `${key} = ${value}\n` : ''))
    .join('')}`;
}

export function withRule(policyText: string, rule: string): string {
  return `${policyText.trimEnd()}\n\n${rule}`;
}
