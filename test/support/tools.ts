import { TestRunner } from 'vitest';
import { missingTools } from '../../scripts/hosts/test-host.js';

/** The programs that set-up scripts call and that a minimal Debian lacks, by their package. */
const PROGRAMS = {
  acl: /\b[gs]etfacl /,
  attr: /\b[gs]etfattr /,
  e2fsprogs: /\bmkfs\.ext4 /,
  locales: /\blocaledef /,
  systemd: /\bsystemctl /,
};

/** Skips the running test if one of these packages is not installed. In CI the test fails. */
export function needs(...packages) {
  const missing = missingTools().filter((name) => packages.includes(name));
  if (missing.length === 0) return;
  const why = `it needs: apt-get install ${missing.join(' ')}`;
  if (!process.env.CI) TestRunner.getCurrentTest()?.context.skip(why);
  throw new Error(why);
}

/** As `needs`, for the packages whose programs a shell script names. */
export function needsProgramsOf(script) {
  const packages = Object.keys(PROGRAMS).filter((name) => PROGRAMS[name].test(script));
  if (packages.length > 0) needs(...packages);
}
