import { childEnvironment } from '../host/environment.ts';

export interface Probed {
  succeeded: boolean;
  /** Absent when the tool did not run to its end. */
  exitCode?: number;
  stdout: string;
  stderr: string;
}

/** Asks a system tool something, away from any terminal. Never on the path of a successful call. */
export async function probe(file: string, args: string[]): Promise<Probed> {
  const { execa } = await import('execa');
  const { failed, exitCode, stdout, stderr } = await execa(file, args, {
    cwd: '/',
    env: childEnvironment(),
    extendEnv: false,
    detached: process.platform !== 'win32',
    stdin: 'ignore',
    timeout: 10_000,
    reject: false,
  });
  return { succeeded: !failed, exitCode, stdout: stdout ?? '', stderr: stderr ?? '' };
}
