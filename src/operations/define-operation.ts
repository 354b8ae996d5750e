import { checkFunction, checkObject, checkString, outOfRange, quote, wrongType } from '../host/arguments.js';
import { KnownOptions } from '../host/known-options.js';
import { printWarning } from '../host/print-warning.js';
import type { JobOptions } from '../jobs/api/job-options.js';
import { Job } from '../jobs/api/job.js';
import type { JobValue } from '../jobs/values/job-body.js';
import { checkPriority } from '../jobs/values/priority.js';
import { messageOf } from '../progress/errors.js';
import { ruleMeantBy } from '../rules/scheduling-rule.js';
import { checkOperations, contextWith, CORE, OperationCore } from './operation-core.js';
import type { Operation, OperationDefinition } from './operation.js';

const HERE = contextWith(undefined);

/** A menu may ask at every click, so each operation is warned of once. */
const warnedOf = /* @__PURE__ */ new WeakSet<object>();

const DEFINITION_FIELDS = /* @__PURE__ */ new KnownOptions<OperationDefinition<never, unknown>>(
  'defineOperation',
  { id: true, name: true, category: true, priority: true, rule: true, enablesFor: true, run: true },
  [{ 'timeout retry attempts backoff': 'Give "timeout" and "retry" to createJob or enqueue' }],
);

/** Defines work once, to run on this event loop, in a `ThreadPool` or in a `Cluster`. */
export function defineOperation<Input = void, Value = unknown>(
  definition: OperationDefinition<Input, Value>,
): Operation<Input, JobValue<Value>> {
  checkDefinition(definition);
  const core = new OperationCore(definition);
  const { id, nameFor, enablesFor } = core;
  const createJob = (input: Input, options: JobOptions = {}): Job<JobValue<Value>> => {
    const jobOptions = core.optionsFor(input, options);
    return Job.create(nameFor(input), (monitor) => core.run(input, monitor, HERE) as Value, jobOptions);
  };
  return Object.freeze({ id, category: definition.category, nameFor, enablesFor, createJob, [CORE]: core });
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

function checkDefinition(definition: OperationDefinition<never, unknown>): void {
  checkObject('definition', definition);
  DEFINITION_FIELDS.check(definition);
  const { id, name, category, priority, rule, enablesFor, run } = definition;
  if (checkString('id', id) === '') throw outOfRange('id', 'a string that is not empty', id);
  if (name !== undefined && typeof name !== 'string') checkFunction('name', name);
  if (category !== undefined) checkString('category', category);
  if (priority !== undefined) checkPriority(priority);
  if (rule !== undefined && typeof rule !== 'function') {
    throw wrongType('rule', 'a function', rule, `() => ${ruleMeantBy(rule) ?? 'rule'}`);
  }
  if (enablesFor !== undefined) checkFunction('enablesFor', enablesFor);
  checkFunction('run', run);
}
