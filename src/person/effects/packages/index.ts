import type { Family } from '../command.ts';

export const PACKAGES: Family = {};
