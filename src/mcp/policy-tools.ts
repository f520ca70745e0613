import * as z from 'zod';
import { paths } from '../core/host/paths.ts';
import { LIMITS } from '../core/limits.ts';
import { fieldLines } from '../core/lines.ts';
import type { Policy } from '../core/policy/policy.ts';
import type { PolicyChange } from '../server/approval/phrases.ts';
import { changePolicy } from '../server/policy/changes.ts';
import { policyText, programText } from '../server/report.ts';
import { flag } from './input.ts';
import { defineTool, resultReply, type ToolCall, textReply } from './tool.ts';

// The tool `sudo39_policy`, which shows the policy, and the four tools that change it until the
// server exits. Each change needs a phrase that the user gets from one of the prompts in
// prompts.ts.

const upTo = (most: number) =>
  z.string().refine((text) => text.length <= most, `has over ${most} characters`);
const programName = upTo(LIMITS.pathCharacters).trim();
// The phrase includes a program's name, so its limit is larger than a name's.
const confirmation = upTo(2 * LIMITS.pathCharacters).describe(
  'The exact phrase, which the user gets from the matching confirm_ prompt. Never guess it.',
);
const program = programName.describe('A program name or absolute path.');
const CHANGE_HINTS = { readOnlyHint: false, idempotentHint: true, openWorldHint: false };

/**
 * Makes a change to the policy. The reply is the refusal, or what `describe` says of the result.
 */
async function applyChange(
  change: PolicyChange,
  phrase: string,
  call: ToolCall,
  describe: (policy: Policy) => string[] | Promise<string[]>,
) {
  const changed = await changePolicy(call.session, change, phrase, call);
  return 'refusal' in changed
    ? resultReply(changed.refusal)
    : textReply((await describe(changed.policy)).join('\n'));
}

function rulesFor({ file }: Policy, command: string) {
  return file?.allowAndAskRules.get(paths.programName(command)) ?? [];
}

/**
 * A reminder that the gate, where it is installed, has a policy of its own which stays as it is.
 */
function gateNote({ session: { gate } }: ToolCall): string | undefined {
  return gate.isInstalled() ? `The gate must allow a command too. ${gate.howToWiden}` : undefined;
}

export const policyTool = defineTool({
  name: 'sudo39_policy',
  description:
    'Show what sudo_run may run: the allowed programs, the rules, the limits and any warnings.',
  annotations: { title: 'Show the policy', readOnlyHint: true, openWorldHint: false },
  input: {
    program: programName.optional().describe("Show this program's rules and options in full."),
  },
  async handle({ program }, { session, person }) {
    const policy = await session.store.current();
    return textReply(
      await (program
        ? programText(session, policy, program)
        : policyText(session, policy, person !== undefined)),
    );
  },
});

export const changeTools = [
  defineTool({
    name: 'sudo39_add_allowed_program',
    description:
      'Allow a program, with any arguments, until the server exits. Only when the user asks for it.',
    annotations: { title: 'Allow a program', ...CHANGE_HINTS, destructiveHint: true },
    canWiden: true,
    input: { program, confirmation },
    handle: (input, call) =>
      applyChange(
        { action: 'add_allowed_program', program: input.program },
        input.confirmation,
        call,
        (policy) => {
          const isAsked = rulesFor(policy, input.program).some(({ effect }) => effect === 'ask');
          const note = isAsked
            ? 'An ask rule names this program, so only the rules apply to it.'
            : gateNote(call);
          return [`allowed program added: ${input.program}`, ...fieldLines({ note })];
        },
      ),
  }),
  defineTool({
    name: 'sudo39_remove_allowed_program',
    description: 'Take a program off the allowed programs until the server exits.',
    annotations: { title: 'Disallow a program', ...CHANGE_HINTS, destructiveHint: false },
    input: { program, confirmation },
    handle: (input, call) =>
      applyChange(
        { action: 'remove_allowed_program', program: input.program },
        input.confirmation,
        call,
        (policy) => {
          // With a gate, the server remembers the removal and refuses the program whatever the
          // rules say.
          const isCovered =
            !call.session.gate.isInstalled() &&
            (policy.allowUnsafe || rulesFor(policy, input.program).length > 0);
          const note = isCovered
            ? 'Unsafe mode or a rule in the policy file still admits it.'
            : undefined;
          return [`allowed program removed: ${input.program}`, ...fieldLines({ note })];
        },
      ),
  }),
  defineTool({
    name: 'sudo39_set_allow_unsafe',
    description:
      'Turn on or off the mode that allows any program, until the server exits. Only when the user asks for it.',
    annotations: { title: 'Switch unsafe mode', ...CHANGE_HINTS, destructiveHint: true },
    canWiden: true,
    input: {
      enabled: flag.describe('true to allow any program, false to go back to the policy.'),
      confirmation,
    },
    handle: ({ enabled, confirmation }, call) =>
      applyChange({ action: 'set_allow_unsafe', enabled }, confirmation, call, () => [
        `allow unsafe set to ${enabled}`,
        ...fieldLines({ note: enabled ? gateNote(call) : undefined }),
      ]),
  }),
  defineTool({
    name: 'sudo39_reload_policy_from_env',
    description:
      "Undo changes made at run time, and read the server's variables and policy file again.",
    annotations: { title: 'Reload the policy', ...CHANGE_HINTS, destructiveHint: true },
    canWiden: true,
    input: { confirmation },
    handle: ({ confirmation }, call) =>
      applyChange({ action: 'reload_from_env' }, confirmation, call, async (policy) => [
        'policy reloaded from environment',
        await policyText(call.session, policy, call.person !== undefined),
      ]),
  }),
];
