// The script of the dashboard's page. It takes parts of `umbra-jobs/web`, since the whole would bring a scheduler along.
import { JobActivityElement } from '../../views/web/activity-element.js';
import { html } from '../../views/web/dom.js';
import { DashboardPage } from './dashboard-page.js';

customElements.define('job-activity', JobActivityElement);
new DashboardPage(document.body.appendChild(html('div')));
