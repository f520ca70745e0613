import type { Family } from '../command.ts';

export const SYSTEM: Family = {};
