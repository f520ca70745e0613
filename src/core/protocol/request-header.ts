import { CONSOLE_REVISION, STEPS_REVISION } from '../gate/install-record.ts';
import type { Request } from '../policy/request.ts';
import type { RequestHeader } from './messages.ts';

/** A runner refuses a field that its revision does not know. */
export function requestHeader(request: Request, revision = 0): RequestHeader {
  const { stdin: _stdin, mode: _mode, client, asker, stream, ...rest } = request;
  return {
    ...rest,
    stream: stream && { descriptor: 0 },
    client: revision >= CONSOLE_REVISION ? client : undefined,
    asker: revision >= STEPS_REVISION ? asker : undefined,
  };
}
