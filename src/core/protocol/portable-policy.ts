import type { Policy, RuleSet } from '../policy/policy.ts';

// A compiled policy cannot be sent as JSON. Another process, such as the Windows runner, gets the
// policy file's text in its place, and compiles that again.

/** A policy with only the source of its file, and not the compiled rules. */
export type PortablePolicy = Omit<Policy, 'file' | 'onDisk'> & {
  file?: Pick<RuleSet, 'path' | 'text' | 'presets'>;
};

/** Strips a policy down to what can be sent to another process. */
export function toPortablePolicy(policy: PortablePolicy & Pick<Policy, 'onDisk'>): PortablePolicy {
  const { file, onDisk: _onDisk, ...rest } = policy;
  return { ...rest, file: file && { path: file.path, text: file.text, presets: file.presets } };
}
