import { realpathSync } from 'node:fs';
import { orUndefined } from '../problem.ts';
import type { GateLayout } from './layout.ts';

// An installed gate can be older than the server that uses it. This file says what a gate records
// about itself in install.json, and which revision (`GATE_REVISION`) first had each feature.

/** The first revision with the console, `set-policy`, and a request's `client`. */
export const CONSOLE_REVISION = 2;
/** The first revision that can edit files. */
export const EDIT_REVISION = 3;
/** The first revision that can take back a question. */
export const WITHDRAW_REVISION = 4;
/** The first revision that takes an `owner` for a new file. */
export const OWNER_REVISION = 4;
/** The first revision that takes a request's `env` and `stream`. */
export const STREAM_REVISION = 4;
/** The first revision that records changes and can undo them. */
export const UNDO_REVISION = 4;
/** The first revision that takes lists of steps, and a request's `asker`. */
export const STEPS_REVISION = 4;

/** The content of a gate's install.json. */
export interface InstallRecord {
  version: string;
  revision?: number;
  /** Whether `--ask-password` was given, so that sudo starts the gate only after a password. */
  asksPassword: boolean;
  /**
   * Whether `--self-approve` was given. Earlier gates do not record this, and their sudoers file
   * always lets the user start the approver.
   */
  selfApproves?: boolean;
  /** The file that the policy was copied from. */
  source?: { path: string; sha256: string };
}

export type ReleaseState = 'installed' | 'replaced' | 'removed';

/** Returns a function that tells what has since become of the release that is installed now. */
export function watchRelease({ gate }: GateLayout): () => ReleaseState {
  // Each release has a directory of its own, so an upgrade changes the gate's real path.
  const findInstalled = () => orUndefined(() => realpathSync.native(gate));
  const atStart = findInstalled();
  return () => {
    const now = findInstalled();
    if (now === undefined) return 'removed';
    return now === atStart ? 'installed' : 'replaced';
  };
}
