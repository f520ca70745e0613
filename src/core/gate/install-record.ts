import { realpathSync } from 'node:fs';
import { orUndefined } from '../problem.ts';
import type { GateLayout } from './layout.ts';

// What an installed gate says of itself, and the revision with which it gained each feature.

/** The console, `set-policy`, and a request's `client`. */
export const CONSOLE_REVISION = 2;
export const EDIT_REVISION = 3;
export const WITHDRAW_REVISION = 4;
export const OWNER_REVISION = 4;
/** A request's `env` and `stream`. */
export const STREAM_REVISION = 4;
export const UNDO_REVISION = 4;
/** Steps, and a request's `asker`. */
export const STEPS_REVISION = 4;

export interface InstallRecord {
  version: string;
  revision?: number;
  asksPassword: boolean;
  /** Whether `--self-approve` was given. Earlier gates lack this, and all have an approver line. */
  selfApproves?: boolean;
  /** The file that the policy was copied from. */
  source?: { path: string; sha256: string };
}

export type ReleaseState = 'installed' | 'replaced' | 'removed';

/** Tells what has become of the release that is installed now. */
export function watchRelease({ gate }: GateLayout): () => ReleaseState {
  const installed = () => orUndefined(() => realpathSync.native(gate));
  const own = installed();
  return () => {
    const now = installed();
    return now === undefined ? 'removed' : now === own ? 'installed' : 'replaced';
  };
}
