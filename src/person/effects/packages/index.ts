import type { Family } from '../command.ts';
import { asRoot } from '../system/common.ts';
import { apt } from './apt.ts';

export const PACKAGES: Family = { apt: asRoot(apt), 'apt-get': asRoot(apt) };
