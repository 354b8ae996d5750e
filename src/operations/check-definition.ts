import { checkDelay, checkFunction, checkObject, checkString, outOfRange, wrongType } from '../host/arguments.js';
import { KnownOptions } from '../host/known-options.js';
import { Retry } from '../jobs/features/retry.js';
import { toKeyLimit } from '../jobs/values/job-limit.js';
import { checkPriority } from '../jobs/values/priority.js';
import { RETRY_OPTIONS } from '../jobs/values/time-options.js';
import { ruleMeantBy } from '../rules/scheduling-rule.js';
import { toFamilies } from './families.js';
import { checkSchema } from './input-schema.js';
import type { OperationDefinition } from './operation.js';

export const DEFINITION_FIELDS = /* @__PURE__ */ new KnownOptions<OperationDefinition<never, unknown>>(
  'defineOperation',
  {
    id: true,
    input: true,
    name: true,
    category: true,
    priority: true,
    rule: true,
    family: true,
    limit: true,
    retry: true,
    timeout: true,
    enablesFor: true,
    run: true,
  },
  [
    {
      'attempts backoff retries': 'Use "retry: { attempts, delay }"',
      'schema validate': 'Use "input"',
      'tags families': 'Use "family"',
    },
  ],
);

export function checkDefinition<Input>(
  definition: OperationDefinition<Input, unknown, unknown>,
  fields: Pick<KnownOptions<never>, 'check'>,
): void {
  checkObject('definition', definition);
  fields.check(definition);
  const { id, input, name, category, priority, rule, family, limit, retry, timeout, enablesFor, run } = definition;
  if (checkString('id', id) === '') throw outOfRange('id', 'a string that is not empty', id);
  if (name !== undefined && typeof name !== 'string') checkFunction('name', name);
  if (category !== undefined) checkString('category', category);
  if (priority !== undefined) checkPriority(priority);
  if (rule !== undefined && typeof rule !== 'function') {
    throw wrongType('rule', 'a function', rule, `() => ${ruleMeantBy(rule) ?? 'rule'}`);
  }
  if (input !== undefined) checkSchema(input);
  if (typeof family !== 'function') toFamilies('family', family);
  if (limit !== undefined && typeof limit !== 'function') toKeyLimit(limit);
  RETRY_OPTIONS.check(retry);
  // It checks the fields.
  if (retry !== undefined) new Retry(retry);
  if (timeout !== undefined) checkDelay('timeout', timeout);
  if (enablesFor !== undefined) checkFunction('enablesFor', enablesFor);
  checkFunction('run', run);
}
