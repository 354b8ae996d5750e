/// <reference lib="dom" preserve="true" />

/**
 * Custom elements that show jobs on a page. Importing this defines them.
 *
 * @module umbra-jobs/web
 */

import { JobActivityElement } from './activity-element.js';
import { JobDialogElement } from './dialog-element.js';
import { JobNotificationsElement } from './notifications-element.js';
import { JobProgressElement } from './progress-element.js';
import { JobTimelineElement } from './timeline-element.js';

export type { JobDialogOutcome } from './dialog-outcome.js';
export { showWhile } from './show-while.js';
export type { JobActivityElement, JobDialogElement, JobNotificationsElement, JobProgressElement, JobTimelineElement };

declare global {
  interface HTMLElementTagNameMap {
    'job-activity': JobActivityElement;
    'job-dialog': JobDialogElement;
    'job-notifications': JobNotificationsElement;
    'job-progress': JobProgressElement;
    'job-timeline': JobTimelineElement;
  }
}

/** A server has no registry, and another copy of this package may have come first. */
function define(tag: keyof HTMLElementTagNameMap, element: CustomElementConstructor): void {
  if (typeof customElements !== 'undefined' && !customElements.get(tag)) customElements.define(tag, element);
}

define('job-activity', JobActivityElement);
define('job-dialog', JobDialogElement);
define('job-notifications', JobNotificationsElement);
define('job-progress', JobProgressElement);
define('job-timeline', JobTimelineElement);
