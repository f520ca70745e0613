import type { Family } from '../command.ts';

export const READING: Family = {};
