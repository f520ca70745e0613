// The changes that a tool can make to the server's policy. Each call must quote the confirmation
// phrase of its change, which the user gets from an MCP prompt.

export type PolicyChange =
  | { action: 'add_allowed_program' | 'remove_allowed_program'; program: string }
  | { action: 'set_allow_unsafe'; enabled: boolean }
  | { action: 'reload_from_env' };

/** The confirmation phrase. Only prompts give these out: no tool description or error does. */
export function phraseFor(change: PolicyChange): string {
  switch (change.action) {
    case 'add_allowed_program':
      return `ADD PROGRAM ${change.program}`;
    case 'remove_allowed_program':
      return `REMOVE PROGRAM ${change.program}`;
    case 'set_allow_unsafe':
      return change.enabled ? 'ENABLE UNSAFE' : 'DISABLE UNSAFE';
    case 'reload_from_env':
      return 'RELOAD POLICY FROM ENV';
  }
}

/** The name of the MCP prompt that gives out the phrase for a change. */
export function promptNameFor({ action }: Pick<PolicyChange, 'action'>): string {
  return `confirm_${action === 'reload_from_env' ? 'reload_policy_from_env' : action}`;
}
