import { expect, jest, test } from '@jest/globals';
import { defineOperation, enabledOperations, Job, KeyRule, PathRule, Status } from 'umbra-jobs';
import { setUp } from '../support/jobs.js';

const resize = defineOperation({
  id: 'resize',
  name: ({ file }: any) => `Resize ${file}`,
  category: 'Images',
  priority: Job.SHORT,
  rule: ({ file }) => new PathRule(file),
  enablesFor: ({ width }) => width > 0,
  run: async ({ width }, monitor, context) => (
    context.transfer(),
    [width / 2, monitor.isCanceled(), context.fencingToken]
  ),
});
const touch = defineOperation({ id: 'touch', run: (_: any) => Status.info('Touched') });
const image = { file: 'a.png', width: 8 };

test('a job takes its name, priority and rule from the operation, and gives its value', async () => {
  const job = resize.createJob(image, { manager: setUp().manager });
  expect([job.getName(), job.getPriority(), job.getRule(), job.getState()]).toEqual([
    'Resize a.png',
    Job.SHORT,
    new PathRule('a.png'),
    Job.NONE,
  ]);
  await job.schedule().join();
  expect(job.getValue()).toEqual([4, false, undefined]);
});

test('only id and run are needed, and a returned status is the result', async () => {
  const job = touch.createJob(image);
  expect([job.getName(), job.getPriority(), job.getRule()]).toEqual(['touch', Job.LONG, undefined]);
  expect((await job.schedule().join()).message).toBe('Touched');
});

test('options go before the operation', () => {
  const rule = new KeyRule('k');
  const job = resize.createJob(image, { priority: Job.BUILD, rule, user: true });
  expect([job.getPriority(), job.getRule(), job.isUser()]).toEqual([Job.BUILD, rule, true]);
});

test('input that enablesFor refuses is an error before the name or the rule is asked for', () => {
  expect(() => resize.createJob({ width: 0 })).toThrow(
    expect.objectContaining({ code: 'ERR_OPERATION_NOT_ENABLED', message: expect.stringContaining('"resize"') }),
  );
});

test('enabledOperations lists those that apply, with what a menu needs', () => {
  const menu = (input) =>
    enabledOperations(new Set([resize, touch]), input).map((one) => [one.category, one.nameFor(input)]);
  expect(menu(image)).toEqual([
    ['Images', 'Resize a.png'],
    [undefined, 'touch'],
  ]);
  expect(menu({ width: 0 })).toEqual([[undefined, 'touch']]);
});

test.each([
  [() => defineOperation({ id: '', run() {} }), 'Expected id to be a string that is not empty'],
  [() => defineOperation({ id: 'a' } as any), 'Expected run to be a function, got undefined'],
  [() => defineOperation({ id: 'a', priority: 1, run() {} }), 'Expected priority to be Job.INTERACTIVE'],
  [() => defineOperation({ id: 'a', rule: new KeyRule(1) as any, run() {} }), 'Expected rule to be a function'],
  [() => defineOperation({ id: 'a', name: (() => 1) as any, run() {} }).createJob(), 'the name from operation "a"'],
  [
    () => enabledOperations([{ id: 'a' } as any], 1),
    'Expected each of operations to be an operation from defineOperation',
  ],
  [() => enabledOperations({} as any, 1), 'Expected operations to be an array of operations'],
])('mistake %# is named', (mistake, message) => {
  expect(mistake).toThrow(message);
});

test('an enablesFor that throws leaves out its own operation, with one warning', () => {
  const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
  const broken = defineOperation({ id: 'broken', enablesFor: (input: any) => input.file.ok, run() {} });
  const sound = defineOperation({ id: 'sound', run(_input: any) {} });
  for (const input of [{}, null]) expect(enabledOperations([broken, sound], input)).toEqual([sound]);
  expect(warn.mock.calls).toEqual([['%s', expect.stringContaining('"broken" is left out')]]);
  warn.mockRestore();
});
