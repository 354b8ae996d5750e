/**
 * Stored jobs that remember their steps, sleep for days and wait for messages.
 *
 * @module umbra-jobs/workflows
 */

export { defineWorkflow } from './define-workflow.js';
export type {
  ChildOptions,
  StepContext,
  StepOptions,
  WaitForOptions,
  WorkflowContext,
  WorkflowDefinition,
} from './workflow.js';
