import type { Policy, RuleSet } from '../policy/policy.ts';

/** What another process needs to arrive at the same policy. */
export type PortablePolicy = Omit<Policy, 'file' | 'onDisk'> & {
  file?: Pick<RuleSet, 'path' | 'text' | 'presets'>;
};

export function portable({
  file,
  onDisk: _onDisk,
  ...rest
}: PortablePolicy & Pick<Policy, 'onDisk'>): PortablePolicy {
  return { ...rest, file: file && { path: file.path, text: file.text, presets: file.presets } };
}
