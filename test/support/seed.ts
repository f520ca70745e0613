import fc from 'fast-check';

fc.configureGlobal({ seed: 39, numRuns: 200 });
