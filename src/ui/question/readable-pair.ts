import { markOf, withoutMark } from '../../core/edit/encoding.ts';

/** Both as UTF-8, where that hides no difference between them. */
export function readablePair(before: Buffer, after: Buffer): [Buffer, Buffer] {
  const [old, next] = [withoutMark(before), withoutMark(after)];
  const isAlike = markOf(before) === markOf(after) || before.length === 0 || after.length === 0;
  return old && next && isAlike ? [old, next] : [before, after];
}
