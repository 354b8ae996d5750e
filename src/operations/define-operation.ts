import { quote } from '../host/arguments.js';
import { printWarning } from '../host/print-warning.js';
import type { JobOptions } from '../jobs/api/job-options.js';
import { Job, recordOf } from '../jobs/api/job.js';
import type { JobValue } from '../jobs/values/job-body.js';
import { messageOf } from '../progress/errors.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import { joinFamilies } from './families.js';
import { type InputSchema } from './input-schema.js';
import { checkOperations, contextOf, OperationCore } from './operation-core.js';
import type { Operation, OperationDefinition } from './operation.js';
import { checkDefinition, DEFINITION_FIELDS } from './check-definition.js';
import { toOperation } from './to-operation.js';

/** A menu may ask at every click, so each operation is warned of once. */
const warnedOf = /* @__PURE__ */ new WeakSet<object>();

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
  return toOperation(new OperationCore(definition), definition.category, createLocalJob);
}

/** @internal */
export function createLocalJob(core: OperationCore, input: unknown, options: JobOptions): Job {
  const jobOptions = core.optionsFor(input, options);
  const run = (monitor: IProgressMonitor): unknown => core.run(input, monitor, contextOf(recordOf(job).attempt));
  const job: Job = Job.create(core.nameFor(input), run, jobOptions);
  joinFamilies(job, core.familiesFor(input));
  return job;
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
