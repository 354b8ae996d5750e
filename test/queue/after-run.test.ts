import { describe, expect, test } from '@jest/globals';
import { ShutdownError } from '../../src/jobs/values/errors.js';
import { Status } from '../../src/progress/status.js';
import { afterRun } from '../../src/queue/after-run.js';

const thrown = (error: Error) => ({ result: Status.error(error.message, error), thrown: { error } });
const OUTCOMES = {
  ok: { result: Status.OK_STATUS, value: 1 },
  warning: { result: Status.warning('Odd') },
  error: thrown(new Error('No')),
  cancel: { result: Status.CANCEL_STATUS },
  refusedWait: thrown(new ShutdownError('Closed')),
};
const retry = { attempts: 3 };
const delayAfter = (attempt: number) => attempt * 100;

function next(outcome: keyof typeof OUTCOMES, fields = {}) {
  const run = { stoppedFor: undefined, worker: 'serving', attempt: 1, retry, delayAfter, isHopeless: false, ...fields };
  return afterRun({ ...run, outcome: OUTCOMES[outcome] } as any);
}

describe('what follows a run', () => {
  // prettier-ignore
  test.each([
    // Stopped for   Worker          ok          warning     error       cancel      refusedWait
    [undefined,      'serving',      'end',      'end',      'retry',    'end',      'retry'],
    [undefined,      'closing',      'end',      'end',      'retry',    'end',      'handBack'],
    [undefined,      'shuttingDown', 'end',      'end',      'handBack', 'handBack', 'handBack'],
    ['cancel',       'serving',      'end',      'end',      'end',      'end',      'end'],
    ['cancel',       'closing',      'end',      'end',      'end',      'end',      'end'],
    ['cancel',       'shuttingDown', 'end',      'end',      'end',      'end',      'end'],
    ['interruption', 'serving',      'handBack', 'handBack', 'handBack', 'handBack', 'handBack'],
    ['interruption', 'closing',      'handBack', 'handBack', 'handBack', 'handBack', 'handBack'],
    ['interruption', 'shuttingDown', 'handBack', 'handBack', 'handBack', 'handBack', 'handBack'],
  ])('that was stopped for %s, in a worker that is %s', (stoppedFor, worker, ...kinds) => {
    expect(Object.keys(OUTCOMES).map((outcome: any) => next(outcome, { stoppedFor, worker }).kind)).toEqual(kinds);
  });

  test.each([
    ['at its last attempt', { attempt: 3 }],
    ['with no retry', { retry: undefined }],
    ['when no attempt could do better', { isHopeless: true }],
  ])('is the end with its failure %s', (_when, fields) => {
    expect(next('error', fields)).toEqual({ kind: 'end', outcome: OUTCOMES.error });
  });

  test('is no end at the last attempt if that was interrupted', () => {
    expect(next('error', { attempt: 3, stoppedFor: 'interruption' })).toEqual({ kind: 'handBack' });
  });

  test.each([
    [undefined, true],
    [true, true],
    [false, false],
  ])('is an attempt after its delay, which with keepRule %s keeps the rule: %s', (keepRule, keepsRule) => {
    expect(next('error', { attempt: 2, retry: { ...retry, keepRule } })).toEqual({
      kind: 'retry',
      outcome: OUTCOMES.error,
      delay: 200,
      keepsRule,
    });
  });
});
