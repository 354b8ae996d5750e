import { expect, jest, test } from '@jest/globals';
import { context, createTraceState, ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { operations, withPool } from '../operations/harness.js';
import { whereAmI } from './fixtures/operations.js';
import { idOf, parentOf, sdk, waitOf } from './harness.js';

jest.setTimeout(60_000);

const module = new URL('./fixtures/operations.js', import.meta.url);

test('the trace goes on in a thread, and the next job there does not get it', async () => {
  const [{ manager, valueOf }, otel] = [withPool({ module }), sdk()];
  const stop = otel.instrument(manager);
  const caller = {
    traceId: 'a'.repeat(32),
    spanId: 'b'.repeat(16),
    traceFlags: 1,
    traceState: createTraceState('x=1'),
  };
  const inside = await Promise.all([
    context.with(trace.setSpanContext(ROOT_CONTEXT, caller), () => valueOf(whereAmI)),
    valueOf(whereAmI),
  ]);
  stop();

  const [first, second] = otel.spans();
  expect(parentOf(first)).toBe(caller.spanId);
  expect(inside[0].threadId).toBeGreaterThan(0);
  expect(inside).toMatchObject([
    { traceId: caller.traceId, parent: idOf(first), state: 'x=1' },
    { traceId: second.spanContext().traceId, parent: idOf(second), state: undefined },
  ]);
  expect(waitOf(second)[1]).toBe('noThread');
  expect(await valueOf(whereAmI)).toMatchObject({ parent: undefined, threadId: inside[0].threadId });
});

test('a thread needs no SDK, and its failure is on the span', async () => {
  const [{ manager, errorOf }, otel] = [withPool(), sdk()];
  otel.instrument(manager);
  await errorOf(operations.throwingAside);

  expect(otel.spans().map(({ status }) => status.message)).toEqual([expect.stringContaining('Aside')]);
});
