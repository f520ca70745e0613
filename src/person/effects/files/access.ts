import type { Family } from '../command.ts';

export const ACCESS: Family = {};
