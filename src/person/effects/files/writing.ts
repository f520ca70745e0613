import type { Family } from '../command.ts';

export const WRITING: Family = {};
