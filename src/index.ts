/**
 * Jobs, their manager, rules, progress and the model for views.
 *
 * @module umbra-jobs
 */

export { KeyRule } from './rules/key-rule.js';
export { MultiRule } from './rules/multi-rule.js';
export { PathRule } from './rules/path-rule.js';
export type { ISchedulingRule, RuleOptions } from './rules/scheduling-rule.js';

export { OperationCanceledError, StatusError } from './progress/errors.js';
export { NullProgressMonitor } from './progress/null-progress-monitor.js';
export { UNKNOWN, type IProgressMonitor } from './progress/progress-monitor.js';
export { MultiStatus, Status, type Severity } from './progress/status.js';
export { SubMonitor } from './progress/sub-monitor.js';

export { AnimationFrameExecutor } from './ui/animation-frame-executor.js';
export { EventLoopExecutor } from './ui/event-loop-executor.js';
export { sameThread, type Executor } from './ui/executor.js';
export { ManualExecutor } from './ui/manual-executor.js';
export type { UIContext } from './ui/ui-context.js';

export type { JobChangeEvent, JobChangeListener, JobDoneEvent } from './jobs/api/job-events.js';
export { JobGroup, type GroupResult, type JobGroupOptions } from './jobs/api/job-group.js';
export { JobManager, type JobExplanation } from './jobs/api/job-manager.js';
export type { JobMonitor } from './jobs/api/job-monitor.js';
export type { FinishedJob, JobAction, JobOptions, MapOptions, SubmitOptions } from './jobs/api/job-options.js';
export { Job } from './jobs/api/job.js';
export type { Lock } from './jobs/api/lock.js';
export type { JobManagerOptions, ProgressProvider } from './jobs/api/manager-options.js';
export { UIJob } from './jobs/api/ui-job.js';
export type { JobWarning } from './jobs/events/warnings.js';
export { DeadlockError, QueueFullError, ShutdownError, TimeoutError } from './jobs/values/errors.js';
export type { JobDone, JobFunction, JobReturn, JobValue } from './jobs/values/job-body.js';
export type { JobLimit } from './jobs/values/job-limit.js';
export type { JobState } from './jobs/values/job-state.js';
export type { JobCounts, JobStats } from './jobs/values/job-stats.js';
export type { ShutdownOptions } from './jobs/values/shutdown-options.js';
export type { Calendar, Repeat, RetryOptions } from './jobs/values/time-options.js';
export type { JoinOptions, WaitOptions } from './jobs/values/wait-options.js';

export type { AnnouncedJob } from './views/announcements.js';
export { connectProgress, serveProgress } from './views/bridge.js';
export type { ProgressModelOptions } from './views/model/model-options.js';
export { NotificationService, type NotificationServiceOptions } from './views/notification-service.js';
export type {
  JobNotification,
  NotificationAction,
  NotificationInput,
  NotificationType,
  PastNotification,
} from './views/notification.js';
export type { ProgressPort } from './views/port.js';
export { ProgressModel } from './views/progress-model.js';
export type {
  ProgressResult,
  ProgressRow,
  ProgressSnapshot,
  ProgressSource,
  ProgressTotals,
} from './views/snapshot.js';

export { defineOperation, enabledOperations } from './operations/define-operation.js';
export type { InputSchema } from './operations/input-schema.js';
export type { Operation, OperationContext, OperationDefinition } from './operations/operation.js';
