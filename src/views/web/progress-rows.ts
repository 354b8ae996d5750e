import type { ProgressResult, ProgressRow } from '../snapshot.js';
import { button, html, setAttribute, setText } from './dom.js';
import { JobDetails } from './job-details.js';
import type { ItemView } from './keyed-list.js';

export function createJobRow(onCancel: () => void): ItemView<ProgressRow> {
  const name = html('p', { class: 'name bounded' });
  const details = new JobDetails();
  const cancel = button('Cancel', onCancel);
  const body = html('div', { class: 'body' }, name, details.element);
  const element = html('li', { part: 'row', tabindex: '-1' }, body, cancel);
  return {
    element,
    update(row) {
      element.classList.toggle('quiet', row.state !== 'running');
      setText(name, row.name);
      details.update(row);
      setAttribute(cancel, 'aria-label', `Cancel ${row.name}`);
      // A button that is really disabled would drop the focus.
      setAttribute(cancel, 'aria-disabled', row.canceling ? 'true' : undefined);
    },
  };
}

/** The row of a failure, or of a kept job. */
export function createResultRow(onDismiss: () => void, onAction: () => void): ItemView<ProgressResult> {
  const name = html('p', { class: 'name bounded' });
  const message = html('p', { class: 'note message' });
  const dismiss = button('Dismiss', onDismiss);
  const action = button('', onAction, { class: 'action' });
  const element = html('li', { tabindex: '-1' }, html('div', { class: 'body' }, name, message), action, dismiss);
  return {
    element,
    update(result) {
      setText(name, result.name);
      const failed = result.severity === 'error';
      const word = failed ? 'Failed' : result.severity === 'warning' ? 'Warning' : 'Finished';
      setAttribute(element, 'part', failed ? 'row failure' : 'row kept');
      setAttribute(message, 'class', `note message bounded ${failed ? 'error' : word.toLowerCase()}`);
      setText(message, result.message ? `${word}: ${result.message}` : word);
      if (!result.action && action.matches(':focus')) element.focus();
      setText(action, result.action ?? '');
      setAttribute(action, 'aria-label', result.action && `${result.action} ${result.name}`);
      setAttribute(dismiss, 'aria-label', `Dismiss ${result.name}`);
    },
  };
}
