import { invalidState, quote } from '../host/arguments.js';
import { KnownOptions } from '../host/known-options.js';
import type { JobValue } from '../jobs/values/job-body.js';
import { checkDefinition, DEFINITION_FIELDS } from '../operations/check-definition.js';
import { createLocalJob } from '../operations/define-operation.js';
import { toOperation } from '../operations/to-operation.js';
import type { InputSchema } from '../operations/input-schema.js';
import { OperationCore } from '../operations/operation-core.js';
import type { Operation, OperationDefinition } from '../operations/operation.js';
import type { WorkflowCore, WorkflowPlace, WorkflowRun } from '../queue/history/workflow-runner.js';
import { ReplayRun } from './replay-run.js';
import type { WorkflowDefinition } from './workflow.js';

const WORKFLOW_FIELDS = /* @__PURE__ */ new KnownOptions('defineWorkflow', {}, [], DEFINITION_FIELDS);

class Workflow extends OperationCore implements WorkflowCore {
  override readonly isWorkflow = true;

  /** Always true, so that no worker of an earlier release takes a workflow for a plain job. */
  override get setsTermsOfRuns(): boolean {
    return true;
  }

  /** Each way to make a job that is not stored comes through here. */
  override optionsFor(): never {
    const remedy = "Enqueue it. In a test, use new JobStore({ file: ':memory:' })";
    throw invalidState(`The workflow ${quote(this.id)} needs a queue that stores its steps. ${remedy}`);
  }

  startRun(place: WorkflowPlace): WorkflowRun {
    return new ReplayRun(this, place);
  }
}

/** Defines a workflow whose input a schema checks. Callers pass what the schema takes, and `run` gets what it gives. */
export function defineWorkflow<Input, Value, Given>(
  definition: WorkflowDefinition<Input, Value, Given> & {
    /** Any Standard Schema. */
    readonly input: InputSchema<Given, Input>;
  },
): Operation<Given, JobValue<Value>>;
/** Defines an operation that remembers its steps, for a `JobStore` or a `Cluster`. */
export function defineWorkflow<Input = void, Value = unknown>(
  definition: WorkflowDefinition<Input, Value>,
): Operation<Input, JobValue<Value>>;
export function defineWorkflow<Input, Value, Given>(
  definition: WorkflowDefinition<Input, Value, Given>,
): Operation<Given, JobValue<Value>> {
  // Only a replay calls its `run`, and passes the wider context.
  const asOperation = definition as OperationDefinition<unknown, Value, unknown>;
  checkDefinition(asOperation, WORKFLOW_FIELDS);
  return toOperation(new Workflow(asOperation), definition.category, createLocalJob);
}
