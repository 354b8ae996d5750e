import fc from 'fast-check';

export const record = (fields) => fc.record(fields, { noNullPrototype: true });
export const list = (item, minLength, maxLength) => fc.array(item, { minLength, maxLength, size: 'max' });
export const weighted = (...choices) => fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })));
export const oneIn = (n, arbitrary) => weighted([n - 1, fc.constant(undefined)], [1, arbitrary]);
export const op = (names, fields = {}) => record({ op: fc.constantFrom(...names.split(' ')), ...fields });
export const sometimes = fc.constantFrom(false, false, false, true);
