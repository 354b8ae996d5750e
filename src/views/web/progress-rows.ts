import type { ProgressResult, ProgressRow } from '../snapshot.js';
import { button, html, setAttribute, setText } from './dom.js';
import { JobDetails } from './job-details.js';
import type { ItemView } from './keyed-list.js';

export function createJobRow(onCancel: () => void): ItemView<ProgressRow> {
  const name = html('p', { class: 'name' });
  const details = new JobDetails();
  const cancel = button('Cancel', onCancel);
  return {
    element: html('li', { part: 'row', tabindex: '-1' }, html('div', { class: 'body' }, name, details.element), cancel),
    update(row) {
      setText(name, row.name);
      details.update(row);
      setAttribute(cancel, 'aria-label', `Cancel ${row.name}`);
      // A button that is really disabled would drop the focus.
      setAttribute(cancel, 'aria-disabled', row.canceling ? 'true' : undefined);
    },
  };
}

export function createFailureRow(onDismiss: () => void): ItemView<ProgressResult> {
  const name = html('p', { class: 'name' });
  const message = html('p', { class: 'note message error' });
  const dismiss = button('Dismiss', onDismiss);
  return {
    element: html(
      'li',
      { part: 'row failure', tabindex: '-1' },
      html('div', { class: 'body' }, name, message),
      dismiss,
    ),
    update(result) {
      setText(name, result.name);
      setText(message, result.message ? `Failed: ${result.message}` : 'Failed');
      setAttribute(dismiss, 'aria-label', `Dismiss ${result.name}`);
    },
  };
}
