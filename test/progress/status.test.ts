import { expect, test } from '@jest/globals';
import { MultiStatus, OperationCanceledError, Status } from 'umbra-jobs';

const cause = new Error('cause');
const all = [Status.OK_STATUS, Status.info('i'), Status.warning('w'), Status.error('e'), Status.CANCEL_STATUS];
const [ok, info, warning, error, cancel] = all;

test('the severities are 0, 1, 2, 4 and 8', () => {
  expect([Status.OK, Status.INFO, Status.WARNING, Status.ERROR, Status.CANCEL]).toEqual([0, 1, 2, 4, 8]);
  expect(all.map((status) => status.severity)).toEqual([0, 1, 2, 4, 8]);
});

test('a status keeps its message and cause', () => {
  expect(info).toMatchObject({ message: 'i', cause: undefined });
  expect(Status.warning('w', cause)).toMatchObject({ message: 'w', cause });
  expect(Status.error('e', cause)).toMatchObject({ message: 'e', cause });
});

test('only OK is OK', () => {
  expect(all.filter((status) => status.isOK())).toEqual([ok]);
});

test('a mask matches the severities in it, and never OK', () => {
  expect(all.filter((status) => status.matches(Status.ERROR | Status.CANCEL))).toEqual([error, cancel]);
  expect(ok.matches(15)).toBe(false);
});

test('the shared statuses cannot be changed', () => {
  expect([ok, cancel].map((status) => Reflect.set(status, 'severity', 4))).toEqual([false, false]);
});

test.each([
  [[], Status.OK],
  [[ok, warning, info], Status.WARNING],
  [[warning, cancel], Status.CANCEL],
  [[ok, new MultiStatus('inner', [error])], Status.ERROR],
])('a MultiStatus is as grave as its gravest child (%#)', (children, severity) => {
  const status = new MultiStatus('several', children);
  expect(status).toBeInstanceOf(Status);
  expect(status).toMatchObject({ severity, children, message: 'several' });
});

test('a MultiStatus keeps its own list of children', () => {
  const children = [ok];
  const status = new MultiStatus('several', children);
  children.push(error);
  expect(status.children).toEqual([ok]);
});

test('bad arguments are refused', () => {
  expect(() => new Status(3 as any, 'm')).toThrow(RangeError);
  expect(() => Status.error(cause as any)).toThrow(/message to be a string/);
  expect(() => new MultiStatus('m', [{ severity: 4 } as any])).toThrow(/a Status/);
});

test('OperationCanceledError has a stable code', () => {
  expect(new OperationCanceledError().code).toBe('ERR_OPERATION_CANCELED');
});
