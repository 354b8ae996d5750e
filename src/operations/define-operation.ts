import {
  checkDelay,
  checkFunction,
  checkObject,
  checkString,
  outOfRange,
  quote,
  wrongType,
} from '../host/arguments.js';
import { KnownOptions } from '../host/known-options.js';
import { printWarning } from '../host/print-warning.js';
import type { JobOptions } from '../jobs/api/job-options.js';
import { Job, recordOf } from '../jobs/api/job.js';
import { Retry } from '../jobs/features/retry.js';
import type { JobValue } from '../jobs/values/job-body.js';
import { toKeyLimit } from '../jobs/values/job-limit.js';
import { checkPriority } from '../jobs/values/priority.js';
import { RETRY_OPTIONS } from '../jobs/values/time-options.js';
import { messageOf } from '../progress/errors.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import { ruleMeantBy } from '../rules/scheduling-rule.js';
import { joinFamilies, toFamilies } from './families.js';
import { checkSchema, type InputSchema } from './input-schema.js';
import { checkOperations, contextOf, CORE, OperationCore } from './operation-core.js';
import type { Operation, OperationDefinition } from './operation.js';

/** A menu may ask at every click, so each operation is warned of once. */
const warnedOf = /* @__PURE__ */ new WeakSet<object>();

/** @internal */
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

/** Defines work whose input a schema checks. Callers pass what the schema takes, and `run` gets what it gives. */
export function defineOperation<Input, Value, Given>(
  definition: OperationDefinition<Input, Value, Given> & {
    /** Any Standard Schema. */
    readonly input: InputSchema<Given, Input>;
  },
): Operation<Given, JobValue<Value>>;
/** Defines work once, to run on this event loop, in a `ThreadPool`, in a `JobStore` or in a `Cluster`. */
export function defineOperation<Input = void, Value = unknown>(
  definition: OperationDefinition<Input, Value>,
): Operation<Input, JobValue<Value>>;
export function defineOperation<Input, Value, Given>(
  definition: OperationDefinition<Input, Value, Given>,
): Operation<Given, JobValue<Value>> {
  checkDefinition(definition, DEFINITION_FIELDS);
  return toOperation(new OperationCore(definition), definition.category);
}

/** @internal */
export function toOperation<Input, Value, Given>(
  core: OperationCore<Input>,
  category?: string,
): Operation<Given, JobValue<Value>> {
  const { id, nameFor, enablesFor } = core;
  const createJob = (input: Given, options: JobOptions = {}): Job<JobValue<Value>> => {
    const jobOptions = core.optionsFor(input, options);
    const run = (monitor: IProgressMonitor): Value =>
      core.run(input, monitor, contextOf(recordOf(job).attempt)) as Value;
    const job = Job.create(nameFor(input), run, jobOptions);
    joinFamilies(job, core.familiesFor(input));
    return job;
  };
  return Object.freeze({ id, category, nameFor, enablesFor, createJob, [CORE]: core });
}

/** Those of `operations` that apply to `input`, in their order. One whose `enablesFor` throws is left out. */
export function enabledOperations<Input, Enabled extends Operation<Input>>(
  operations: Iterable<Enabled>,
  input: Input,
): Enabled[] {
  return checkOperations(operations).filter((operation) => {
    try {
      return operation.enablesFor(input);
    } catch (error) {
      if (!warnedOf.has(operation))
        printWarning(
          `Operation ${quote(operation.id)} is left out, as its enablesFor threw ${quote(messageOf(error))}`,
        );
      warnedOf.add(operation);
      return false;
    }
  });
}

/** @internal */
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
