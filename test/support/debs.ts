import { chmodSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { directory, sh } from './host.ts';

const SOURCE = '/etc/apt/sources.list.d/test.list';

/**
 * An apt repository of the test's own on the systemd host. It and its packages are removed when the
 * test ends.
 */
export function newRepository() {
  const [repository, names] = [directory(), new Set()];
  writeFileSync(SOURCE, `deb [trusted=yes] file:${repository} ./\n`);
  onTestFinished(() => {
    rmSync(SOURCE);
    sh(`dpkg --purge --force-all ${[...names].join(' ')} 2>&1`);
  });

  /**
   * Builds a package and returns its file. `conffiles` maps paths to content. apt sees it after its
   * next update.
   */
  return function publish(
    name,
    { version = '1', depends = '', fields = [], conffiles = {}, postinst = '' } = {},
  ) {
    const control = [
      `Package: ${name}`,
      `Version: ${version}`,
      'Architecture: all',
      'Maintainer: Test <test@example.com>',
      'Description: A test package',
      ...(depends ? [`Depends: ${depends}`] : []),
      ...fields,
    ];
    const lines = (items) => items.map((item) => `${item}\n`).join('');
    const files = {
      ...conffiles,
      'DEBIAN/control': lines(control),
      'DEBIAN/conffiles': lines(Object.keys(conffiles)),
      'DEBIAN/postinst': lines(['#!/bin/sh -e', postinst]),
    };
    const [tree, deb] = [directory(), `${repository}/${name}_${version}.deb`];
    for (const [path, content] of Object.entries(files)) {
      mkdirSync(dirname(join(tree, path)), { recursive: true });
      writeFileSync(join(tree, path), content);
    }
    chmodSync(`${tree}/DEBIAN/postinst`, 0o755);
    names.add(name);
    sh(
      `dpkg-deb -Znone --build ${tree} ${deb}; cd ${repository}; dpkg-scanpackages --multiversion . 2>&1 >Packages`,
    );
    return deb;
  };
}

/** Such as `installed 1` or `unpacked 2`. Empty for a package that dpkg does not know. */
export const packageState = (name) =>
  sh(`dpkg-query -W -f '\${db:Status-Status} \${Version}' ${name} 2>/dev/null || true`).replace(
    /^not-installed.*/,
    '',
  );
