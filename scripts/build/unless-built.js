// Builds, unless .ci/run has. Its suites overlap, and a second build would remove dist/ under the
// first suite. The variable names the checkout, so that a test's own clone is still built.
if (process.env.BUILT_CHECKOUT !== process.cwd()) await import('./build.js');
