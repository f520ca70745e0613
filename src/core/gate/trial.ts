import { probe } from '../process/probe.ts';
import { encodeFrame, PROTOCOL } from '../protocol/frames.ts';
import type { ToRunner } from '../protocol/messages.ts';

const DRY_RUN: ToRunner[] = [
  { type: 'open', protocol: PROTOCOL, idleSecs: 1 },
  { type: 'decide', id: 'trial', request: { command: 'id', args: [] }, isDryRun: true },
];

/** Starts a gate with these words and asks it for a verdict, which runs and records nothing. Resolves to why it gave none. */
export async function tryGate([file = '', ...args]: string[]): Promise<string | undefined> {
  const input = Buffer.concat(DRY_RUN.map((message) => encodeFrame(message)));
  const { stdout, stderr } = await probe(file, args, { input });
  if (stdout.includes('"type":"ruling"')) return undefined;
  return (
    /"fault":"((?:[^"\\]|\\.)*)"/.exec(stdout)?.[1] ?? (stderr.trim() || 'it ended without a word')
  );
}
