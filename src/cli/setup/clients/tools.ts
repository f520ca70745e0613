// Which of our tools a client should ask about.

/** With the gate, it decides on these as root, and asks a person where the policy says so. */
export const ACTING_TOOLS = ['sudo_run', 'sudo39_edit', 'sudo39_steps', 'sudo39_stop'];
/** The only tools whose prompt is ever turned off: the gate guards them, or without it they change nothing. */
export const GUARDED_TOOLS = [
  ...ACTING_TOOLS,
  'sudo39_check',
  'sudo39_output',
  'sudo39_policy',
  'sudo39_undo',
];
export const POLICY_TOOLS = [
  'sudo39_add_allowed_program',
  'sudo39_remove_allowed_program',
  'sudo39_set_allow_unsafe',
  'sudo39_reload_policy_from_env',
];
