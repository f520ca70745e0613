import { windows } from '../windows/here.ts';
import type { EditFault } from './problems.ts';

// The types that all parts of an edit share. prepare.ts works out the new content, a person may be
// shown the diff, and engine.ts then puts the file in place and reports how that ended.

/** A file's content, or `absent` for no file. */
export type Version = Buffer | 'absent';

/**
 * A snapshot of the file and of what the edit would make of it. The question and the run both go by
 * this one snapshot. A version that this process cannot read is left out.
 */
export interface PreparedEdit {
  before?: Version;
  after?: Version;
  /** Why the edit cannot be made. */
  fault?: EditFault;
  /** Whether the agent could read the file by itself. */
  isVisible: boolean;
  /** A fingerprint that differs after any change to the file. */
  state: string;
  /** The directories that a new file needs, the outermost first. */
  missing?: string[];
  /** How many hard links the file has. */
  links?: number;
}

/** The mode, in octal, and the owner that a file gets if the edit creates it. */
export interface NewFile {
  permissions: string;
  uid: number;
  gid: number;
}

/**
 * What the validators made of an edit that was kept.
 * - `none`: no validator read the file.
 * - `failed_before`: one rejects the file, but did so before the edit too.
 */
export type Validation = 'none' | 'passed' | 'failed_before';

/** Thrown to end an edit for a known reason. */
export class EditEnded extends Error {
  constructor(readonly fault: EditFault) {
    super(fault);
  }
}

/** How an edit ended. The digests and sizes are for the audit log. */
export interface EditReport {
  status: 'changed' | EditFault;
  /** The digest of the old content. `after` is that of the new. */
  before?: string;
  after?: string;
  beforeBytes?: number;
  afterBytes?: number;
  /** Absent in a report from a gate older than 2.2.0. */
  validation?: Validation;
  /** Where the old version is, if it could not be put back. */
  keptAt?: string;
}

/** The directory in which the earlier versions of edited files are kept. */
export const HISTORY = windows?.editHistory ?? '/var/lib/sudo39/edits';
