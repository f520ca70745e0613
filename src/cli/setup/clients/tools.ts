// sudo39's MCP tools, grouped by whether a client should prompt before it calls them. `init` sets
// the clients' prompts from these lists, and `doctor` checks them.

/**
 * The tools that act as root. Without the gate, the client should prompt for them. The gate decides
 * on them itself, and asks a person where the policy says so.
 */
export const ACTING_TOOLS = ['sudo_run', 'sudo39_edit', 'sudo39_steps', 'sudo39_stop'];
/**
 * The tools whose prompt is turned off when there is a gate. Each is guarded by the gate, or
 * changes nothing without it.
 */
export const GUARDED_TOOLS = [
  ...ACTING_TOOLS,
  'sudo39_check',
  'sudo39_output',
  'sudo39_policy',
  'sudo39_undo',
];
/** The tools that change the policy. Their prompt is never turned off. */
export const POLICY_TOOLS = [
  'sudo39_add_allowed_program',
  'sudo39_remove_allowed_program',
  'sudo39_set_allow_unsafe',
  'sudo39_reload_policy_from_env',
];
