import { expect, test } from '@jest/globals';
import { Job, JobManager } from 'umbra-jobs';

test.each<[string, any]>([
  ['timeout', { timeout: -1 }],
  ['timeout', { timeout: NaN }],
  ['timeout', { timeout: '5' }],
  ['retry', { retry: 3 }],
  ['retry.attempts', { retry: {} }],
  ['retry.attempts', { retry: { attempts: 0 } }],
  ['retry.attempts', { retry: { attempts: 1.5 } }],
  ['retry.delay', { retry: { attempts: 2, delay: -1 } }],
  ['retry.factor', { retry: { attempts: 2, factor: 0.5 } }],
  ['retry.maxDelay', { retry: { attempts: 2, maxDelay: -1 } }],
  ['retry.when', { retry: { attempts: 2, when: true } }],
  ['repeat', { repeat: null }],
  ['repeat', { repeat: {} }],
  ['repeat', { repeat: { rate: 1, delay: 1 } }],
  ['repeat.rate', { repeat: { rate: 0 } }],
  ['repeat.delay', { repeat: { delay: -1 } }],
])('a bad %s is refused by name when it is given: %j', async (name, options) => {
  const manager = new JobManager();
  expect(() => Job.create('a', () => {}, { manager, ...options })).toThrow(`Expected ${name} to be`);
  await expect(manager.submit(() => {}, options)).rejects.toThrow(`Expected ${name} to be`);
  expect(manager.find()).toEqual([]);
});

test('a bare cron expression as repeat is refused with a pointer to cron()', () => {
  expect(() => Job.create('a', () => {}, { repeat: '* * * * *' as any })).toThrow('cron(');
});
