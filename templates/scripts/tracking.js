// The method is in docs/dev/methods.md.

const CONNECTIONS = 6;
const TIMEOUT_MS = 5000;

/**
 * A reply of /session.
 * @typedef {{ resumption_enabled: boolean, request_number: number, ticket_offered: 'none' | 'ordinary' | 'marked',
 *   session_resumed: boolean, marked_ticket_sent: boolean }} Step
 */

/** Each reply ends its connection, so the next request needs a new one. @param {RequestCredentials} credentials */
async function openConnections(credentials) {
  /** @type {Step[]} */
  const steps = [];
  for (let count = 0; count < CONNECTIONS; count++) {
    const response = await fetch('/session', {
      credentials,
      cache: 'no-store',
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    /** @type {Step} */
    const step = await response.json();
    if (step.request_number === 1) steps.push(step);
  }
  return steps;
}

/** @param {Step[]} steps */
export function judge(steps) {
  if (steps.some((step) => !step.resumption_enabled)) return 'server-off';
  if (steps.some((step) => step.ticket_offered === 'marked')) return 'prolongs';
  // A ticket that does not come back proves nothing: after a certificate warning, Chromium spends it on a connection
  // that it then drops.
  if (steps.some((step) => step.session_resumed)) return 'resumes';
  if (steps.length < CONNECTIONS - 1) return 'failed';
  return steps.slice(1).some((step) => step.ticket_offered !== 'none') ? 'refused' : 'never';
}

async function test() {
  // Browsers keep apart the tickets of requests without credentials, so earlier visits are not in the way.
  const steps = await openConnections('omit');
  const outcome = judge(steps);
  if (outcome !== 'never') return { steps, outcome };
  // Perhaps it refuses to resume only for such requests.
  const ordinary = await openConnections('same-origin');
  return { steps: [...steps, ...ordinary], outcome: judge(ordinary) };
}

/** @param {Step} step */
function describe(step) {
  if (step.ticket_offered === 'marked') return 'marked ticket offered';
  return step.session_resumed ? 'resumed' : 'full';
}

/** @param {HTMLElement} panel @param {{ outcome: string, steps: Step[] }} result */
function show(panel, { outcome, steps }) {
  for (const text of panel.querySelectorAll('p')) {
    if (text.dataset.outcome) text.hidden = text.dataset.outcome !== outcome;
  }
  const trail = /** @type {HTMLElement} */ (panel.querySelector('#tracking-trail'));
  trail.hidden = steps.length === 0;
  trail.lastElementChild?.replaceChildren(steps.map(describe).join(', '));
}

const panel = globalThis.document?.getElementById('tracking');
if (panel) {
  let isRunning = false;
  panel.hidden = false;
  panel.querySelector('button')?.addEventListener('click', async () => {
    if (isRunning) return;
    isRunning = true;
    show(panel, { outcome: 'running', steps: [] });
    show(panel, await test().catch(() => ({ outcome: 'failed', steps: [] })));
    isRunning = false;
  });
}
