import { expect, test } from 'vitest';
import { parseVariables } from '../../../src/core/host/host-variables.ts';

test('variables are read as pam_env reads them', () => {
  const text =
    '\ufeffA=1\r\n  export B="two words" # why\nC=\'#3\'\n# D=4\nE=5 # five\nnot a line\nF=\nA=last';
  expect(parseVariables(text)).toEqual({ A: 'last', B: 'two words', C: '#3', E: '5', F: '' });
});
