import {
  EDIT_REVISION,
  OWNER_REVISION,
  STEPS_REVISION,
  STREAM_REVISION,
  UNDO_REVISION,
} from '../../../core/gate/install-record.ts';
import type { Request } from '../../../core/policy/request.ts';
import { type Deny, deny } from '../../../core/policy/verdict.ts';
import { INSTALL_AGAIN } from './gate-start.ts';

// The gate, which is the part of sudo39 that runs as root, is installed apart from the server and
// may be older. Its revision says what it can do. gate-client.ts refuses with these denials what it
// cannot.

/** The denial for a request that needs a newer gate. Undefined if this revision will do. */
export function featureDenial(
  { edit, env, stream, step }: Request,
  installedRevision: () => number,
): Deny | undefined {
  const features = [
    { isUsed: edit?.owner, since: OWNER_REVISION, what: 'give a file an owner' },
    { isUsed: edit, since: EDIT_REVISION, what: 'edit files' },
    { isUsed: step, since: STEPS_REVISION, what: 'take several steps on one yes' },
    { isUsed: env, since: STREAM_REVISION, what: 'take variables' },
    { isUsed: stream, since: STREAM_REVISION, what: 'take input as a stream' },
  ];
  const missing = features.find(({ isUsed, since }) => isUsed && installedRevision() < since);
  if (!missing) return undefined;

  const message = `The installed gate is too old to ${missing.what}.`;
  return deny(
    { code: 'unavailable', message, hint: INSTALL_AGAIN },
    { status: 'elevation_failed' },
  );
}

/** The denial for undoing a command, which needs Linux and a gate that is new enough. */
export function undoDenial(
  isInstalled: boolean,
  installedRevision: () => number,
): Deny | undefined {
  const isLinux = process.platform === 'linux';
  if (!isInstalled || !isLinux) {
    return deny({
      code: 'unavailable',
      message: `${isLinux ? 'Without the gate' : 'On this system'} only edits can be undone.`,
      hint: "sudo39_edit with undo: true takes back a file's last edit.",
    });
  }
  if (installedRevision() >= UNDO_REVISION) return undefined;
  return deny({
    code: 'unavailable',
    message: 'The installed gate is too old to undo commands.',
    hint: INSTALL_AGAIN,
  });
}
