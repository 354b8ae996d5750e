// A stored job's own view.
import { statusOf } from '../operations/packed-outcome.js';
import { messageOf } from '../progress/errors.js';
import { Status } from '../progress/status.js';
import type { Backend, JobFile, JobSummary } from '../queue/backend.js';
import type { History } from '../queue/history/history.js';
import { toStepDetails, type StepDetails } from '../queue/history/step-details.js';
import { readHistory } from '../queue/history/workflow-handle.js';
import { clip } from '../views/timeline/timeline.js';
import { describeFailure } from './failure.js';
import { MOST_ROWS, type Excerpt, type JobAction, type JobView, type Row, type Step } from './frame.js';
import { toRowId, toText } from './stored-rows.js';
import { latestOf, LONGEST_DETAIL } from './subject.js';

const MOST_FAILURES = 20;
const MOST_LINES = 200;
const MOST_STEPS = 200;

export async function readStoredView(
  backend: Backend,
  id: string,
  showData: boolean,
  toRow: (job: JobSummary) => Promise<Row>,
): Promise<JobView> {
  const [file, history] = await Promise.all([backend.fileOf(id), readHistory(backend, id)]);
  if (file === undefined) throw new Error('The job is no longer stored');
  const { description, parentId } = file;
  const isCanceling = !hasEnded(file) && (file.isCanceling || history.cancels.length > 0);
  const steps = toStepDetails(history, file.state);
  const [row, children, parentName] = await Promise.all([
    toRow({ ...file, isCanceling }),
    readChildren(backend, steps),
    parentId === undefined ? undefined : backend.nameOf(parentId),
  ]);
  return {
    row: { ...row, name: clip(description.name, LONGEST_DETAIL), attempt: row.attempt ?? file.attempt },
    actions: actionsFor(file, row, history),
    parent: parentId === undefined ? undefined : { id: toRowId(parentId), name: clip(parentName ?? parentId) },
    facts: {
      Families: description.families?.join(', '),
      Enqueued: file.enqueuedAt,
      'Last started': file.startedAt,
      Due: file.dueAt,
      Ended: file.endedAt,
    },
    failures: latestOf(file.failures, MOST_FAILURES, ({ attempt, time, outcome }) => ({
      attempt,
      time,
      ...describeFailure(statusOf(outcome), showData),
    })),
    children,
    steps: latestOf(steps, MOST_STEPS, (step) => toStep(step, showData)),
    log: { items: showData ? file.logs.slice(-MOST_LINES) : [], total: file.logs.length },
  };
}

function hasEnded({ state }: JobFile): boolean {
  return state === 'succeeded' || state === 'failed' || state === 'canceled';
}

function actionsFor(file: JobFile, row: Row, history: History): JobAction[] {
  const hasBegun = history.calls.size > 0;
  const isWorkflow = hasBegun || file.description.workflow;
  const isOver = hasEnded(file);
  const actions: JobAction[] = [];
  // A workflow that waits for a message or a child has no sleep to end.
  if (hasBegun ? !isOver && history.sleepers.size > 0 : file.state === 'sleeping') actions.push('wake');
  if (row.action) actions.push(row.action);
  else if (hasBegun && !isOver) actions.push('cancelAgain');
  if (file.parentId === undefined && (isWorkflow ? isOver : file.state !== 'running')) actions.push('remove');
  return actions;
}

async function readChildren(backend: Backend, steps: readonly StepDetails[]): Promise<Excerpt<Row>> {
  const calls = steps.filter(({ childId }) => childId !== undefined);
  // Among many, those that the workflow still waits for or that have failed are the ones to see.
  const isNotable = ({ state }: StepDetails): number => Number(state !== 'succeeded');
  if (calls.length > MOST_ROWS) calls.sort((a, b) => isNotable(a) - isNotable(b));
  const { items, total } = latestOf(calls, MOST_ROWS, async ({ childId = '', name, state, endedAt }): Promise<Row> => {
    // The history knows only that a child has not ended.
    const present = endedAt ? state : (await backend.inspect(childId)).state;
    const jobName = (await backend.nameOf(childId)) ?? name;
    return {
      id: toRowId(childId),
      name: clip(jobName),
      state: present === 'gone' ? state : present,
      time: endedAt?.getTime(),
    };
  });
  return { items: await Promise.all(items), total };
}

function toStep(step: StepDetails, showData: boolean): Step {
  const { name, kind, state, attempts, error, value } = step;
  const failure = error === undefined ? undefined : describeFailure(Status.error(messageOf(error), error), showData);
  return {
    name: clip(name),
    kind,
    state,
    attempts,
    start: step.startedAt.getTime(),
    due: step.dueAt?.getTime(),
    end: step.endedAt?.getTime(),
    error: failure?.error,
    details: { Value: showData ? toText(value) : undefined, ...failure?.details },
  };
}
