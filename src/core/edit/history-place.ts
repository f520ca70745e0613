import { windows } from '../windows/here.ts';

export const HISTORY = windows?.editHistory ?? '/var/lib/sudo39/edits';
