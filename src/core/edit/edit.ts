import { windows } from '../windows/here.ts';
import type { EditFault } from './problems.ts';

/** A file's content, or `absent` for no file. */
export type Version = Buffer | 'absent';

/** One look at the file, which both the question and the run go by. What this side cannot read is left out. */
export interface PreparedEdit {
  before?: Version;
  after?: Version;
  fault?: EditFault;
  /** Whether the agent could read the file by itself. */
  isVisible: boolean;
  /** Differs after any change to the file. */
  state: string;
  /** The directories that a new file needs, the outermost first. */
  missing?: string[];
  /** How many names the file has. */
  links?: number;
}

export interface NewFile {
  permissions: string;
  uid: number;
  gid: number;
}

/** With `none`, no validator read the file. With `failed_before`, one rejects it, but did so before the edit too. */
export type Validation = 'none' | 'passed' | 'failed_before';

export class EditEnded extends Error {
  constructor(readonly fault: EditFault) {
    super(fault);
  }
}

/** How an edit ended. The digests and sizes are for the audit log. */
export interface EditReport {
  status: 'changed' | EditFault;
  before?: string;
  after?: string;
  beforeBytes?: number;
  afterBytes?: number;
  /** Gates before 2.2.0 do not say. */
  validation?: Validation;
  /** Where the old version is, if it could not be put back. */
  keptAt?: string;
}

export const HISTORY = windows?.editHistory ?? '/var/lib/sudo39/edits';
