import { userInfo } from 'node:os';
import { orUndefined } from '../problem.ts';

export function ownName(): string {
  return orUndefined(() => userInfo().username) ?? `#${process.getuid?.()}`;
}
