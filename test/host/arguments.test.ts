import { expect, test } from '@jest/globals';
import { checkDelay, checkLimit, checkPeriod, checkSignal, quote } from '../../src/host/arguments.js';

test.each([
  [checkDelay, -1, RangeError, '-1'],
  [checkDelay, NaN, RangeError, 'NaN'],
  [checkDelay, '5', TypeError, '"5"'],
  [checkDelay, 5n, TypeError, '5n'],
  [checkDelay, Symbol('s'), TypeError, 'Symbol(s)'],
  [checkDelay, Object.create(null), TypeError, 'an object'],
  [checkPeriod, 0, RangeError, '0'],
  [checkPeriod, Infinity, RangeError, 'Infinity'],
  [checkLimit, 1.5, RangeError, '1.5'],
  [checkSignal, null, TypeError, 'null'],
])('a bad argument is named, with what was given (%#)', (check, value, type, given) => {
  expect(() => check('size', value)).toThrow(type);
  expect(() => check('size', value)).toThrow('Expected size to be ');
  expect(() => check('size', value)).toThrow(`, got ${given}`);
});

test('quoted text has no control characters', () => {
  expect(quote('a\n\u001b\u009b')).toBe('"a\\n\\u001b\\u009b"');
});
