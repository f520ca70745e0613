import {
  ErrorCode,
  type GetPromptResult,
  McpError,
  type Prompt,
} from '@modelcontextprotocol/sdk/types.js';
import addProgram from '../../prompts/confirm_add_allowed_program.md';
import reloadPolicy from '../../prompts/confirm_reload_policy_from_env.md';
import removeProgram from '../../prompts/confirm_remove_allowed_program.md';
import setUnsafe from '../../prompts/confirm_set_allow_unsafe.md';
import { commandFault } from '../core/policy/request.ts';
import { escapeForTerminal, mention, quote } from '../core/text.ts';
import { type PolicyChange, phraseFor, promptNameFor } from '../server/approval/phrases.ts';
import { programWarning } from '../server/policy/warnings.ts';
import { booleanOf } from '../server/settings/readers.ts';

// The server's MCP prompts, which a user picks in the client. Each gives the confirmation phrase
// that one of the tools in policy-tools.ts needs. Their texts are the templates in prompts/.

const PROMPTS: {
  action: PolicyChange['action'];
  description: string;
  argument?: string;
  template: string;
}[] = [
  {
    action: 'add_allowed_program',
    description: 'Get the phrase that allows a program.',
    argument: 'program',
    template: addProgram,
  },
  {
    action: 'remove_allowed_program',
    description: 'Get the phrase that disallows a program.',
    argument: 'program',
    template: removeProgram,
  },
  {
    action: 'set_allow_unsafe',
    description: 'Get the phrase that turns unsafe mode on or off.',
    argument: 'enabled',
    template: setUnsafe,
  },
  {
    action: 'reload_from_env',
    description: 'Get the phrase that reloads the policy.',
    template: reloadPolicy,
  },
];

export function listPrompts(): Prompt[] {
  return PROMPTS.map((prompt) => ({
    name: promptNameFor(prompt),
    description: prompt.description,
    arguments: prompt.argument ? [{ name: prompt.argument, required: true }] : [],
  }));
}

/** The change that a prompt's arguments describe. Throws if they are invalid. */
function changeFrom(action: PolicyChange['action'], given: Record<string, string>): PolicyChange {
  if (action === 'reload_from_env') return { action };
  if (action === 'set_allow_unsafe') {
    const enabled = booleanOf(given.enabled ?? '');
    if (enabled === undefined)
      throw new McpError(ErrorCode.InvalidParams, 'enabled must be true or false.');
    return { action, enabled };
  }
  const program = (given.program ?? '').trim();
  // The phrase holds the program as it is, so it must be fit to show.
  const fault =
    commandFault(program) ??
    (escapeForTerminal(program) === program ? undefined : 'holds an invisible character');
  if (fault) throw new McpError(ErrorCode.InvalidParams, `program ${mention(program)} ${fault}.`);
  return { action, program };
}

export function getPrompt(name: string, given: Record<string, string> = {}): GetPromptResult {
  const prompt = PROMPTS.find((candidate) => promptNameFor(candidate) === name);
  if (!prompt) throw new McpError(ErrorCode.InvalidParams, `There is no prompt ${mention(name)}.`);
  const change = changeFrom(prompt.action, given);
  const warning = 'program' in change ? programWarning(change.program) : undefined;
  // What goes in place of each {{name}} in the template.
  const blanks: Record<string, string> = {
    phrase: phraseFor(change),
    program: 'program' in change ? quote(change.program) : '',
    enabled: 'enabled' in change ? String(change.enabled) : '',
    warning: warning ? ` Warning: ${warning}` : '',
  };
  const text = prompt.template
    .trim()
    .replace(/\{\{(\w+)\}\}/g, (_blank, key: string) => blanks[key] ?? '');
  return {
    description: prompt.description,
    messages: [{ role: 'user', content: { type: 'text', text } }],
  };
}
