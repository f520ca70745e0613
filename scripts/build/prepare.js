// For a global install from a git URL, npm runs this without having installed what the build needs.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';

if (!existsSync('node_modules/esbuild')) {
  const install = ['ci', '--global=false', '--prefix=.', '--include=dev', '--ignore-scripts'];
  execFileSync(process.execPath, [process.env.npm_execpath, ...install], {
    stdio: ['ignore', 2, 2],
  });
}
await import('./build.js');
