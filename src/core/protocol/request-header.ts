import { CONSOLE_REVISION } from '../gate/install-record.ts';
import type { Request } from '../policy/request.ts';
import type { RequestHeader } from './messages.ts';

/** A runner refuses a field that its revision does not know. */
export function requestHeader({ stdin: _stdin, mode: _mode, client, ...rest }: Request, revision = 0): RequestHeader {
  return revision >= CONSOLE_REVISION ? { ...rest, client } : rest;
}
