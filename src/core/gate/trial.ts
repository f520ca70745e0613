import { probe } from '../process/probe.ts';
import { encodeFrame, PROTOCOL } from '../protocol/frames.ts';
import type { ToRunner } from '../protocol/messages.ts';

// Checks that a gate starts and answers. The installer and `sudo39 doctor` use this.

/** The messages that ask for a verdict on `id`, which runs and records nothing. */
const DRY_RUN: ToRunner[] = [
  { type: 'open', protocol: PROTOCOL, idleSecs: 1 },
  { type: 'decide', id: 'trial', request: { command: 'id', args: [] }, isDryRun: true },
];

/** Finds the `fault` string in the gate's last frame, without parsing the frames. */
const FAULT = /"fault":"((?:[^"\\]|\\.)*)"/;

/**
 * Starts a gate with this command line. Resolves to nothing if it gives a verdict, or to why not.
 */
export async function tryGate([file = '', ...args]: string[]): Promise<string | undefined> {
  const input = Buffer.concat(DRY_RUN.map((message) => encodeFrame(message)));
  const { stdout, stderr } = await probe(file, args, { input });
  if (stdout.includes('"type":"ruling"')) return undefined;
  return FAULT.exec(stdout)?.[1] ?? (stderr.trim() || 'it ended without a word');
}
