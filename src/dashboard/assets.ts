import { ROUTE_PARAMETER } from './frame.js';
import { readPageScript } from './page-script.js';

/** The rest of the styles are in the script, with their elements. */
const STYLE = `:root { color-scheme: light dark; background: light-dark(#f4f5f8, #12151a); }
body { margin: 0; }`;

const ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">
<path d="M2 3h8M6 8h8M2 13h5" stroke="#4d84f0" stroke-width="3.2" stroke-linecap="round"/></svg>`;

export const ASSETS = new Map([
  ['script', { type: 'text/javascript', read: readPageScript }],
  ['style', { type: 'text/css', read: () => STYLE }],
  ['icon', { type: 'image/svg+xml', read: () => ICON }],
]);

/** The assets are asked for with the page's own parameters, which `authorize` may need. */
export function pageFor(parameters: URLSearchParams): string {
  // Of the characters that mean something in HTML, the encoding leaves only the ampersand.
  const addressOf = (asset: string): string =>
    `?${new URLSearchParams([...parameters, [ROUTE_PARAMETER, asset]])}`.replaceAll('&', '&amp;');
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Jobs</title>
<link rel="icon" href="${addressOf('icon')}">
<link rel="stylesheet" href="${addressOf('style')}">
<script type="module" src="${addressOf('script')}"></script>
<body><noscript>The dashboard needs JavaScript.</noscript></body>
</html>
`;
}
