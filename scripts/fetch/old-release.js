// Builds the releases that today's code must stay compatible with, from git history.
import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { cachedDirectory } from './cache.js';

export const RELEASES = {
  '2.0.0': '5fe6446b542916db16b9eea0ab6e4467f1b2cefd',
  '2.1.0': '4d6c53b3b1951ea5b1184b9f3b47615003a55033',
  '2.2.0': 'c4a1fbfe54cd8d3ac3d7b9190de866fe898ac144',
};

/**
 * A directory with that release's dist, presets, schema and package.json, built with its own locked
 * dependencies.
 */
export function buildOldRelease(version) {
  const commit = RELEASES[version];
  return cachedDirectory(`release-${commit.slice(0, 7)}`, (directory, source) => {
    if (spawnSync('git', ['cat-file', '-e', commit]).status !== 0) {
      throw new Error(
        `git cannot find commit ${commit} here. Use a full clone, or run: git fetch --unshallow`,
      );
    }
    const run = (command, args, cwd) =>
      execFileSync(command, args, { cwd, stdio: ['ignore', 2, 2] });
    run('git', ['archive', '--output', join(source, 'source.tar'), commit]);
    run('tar', ['-xf', 'source.tar'], source);
    run(
      'npm',
      ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error'],
      source,
    );
    run('npm', ['run', '--silent', 'build'], source);
    for (const part of ['dist', 'presets', 'package.json', 'policy.schema.json']) {
      cpSync(join(source, part), join(directory, part), { recursive: true });
    }
  });
}
